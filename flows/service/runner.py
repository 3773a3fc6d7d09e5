"""The child process that registers the deployments, and starts a process for each of their runs."""

import asyncio
import json
import os
from contextlib import chdir
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any
from uuid import UUID

import httpx
from prefect import Flow, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate, GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import DeploymentApplyError
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from flows.deployments.analyses import analyse_symbols, run_symbol, watch_symbols
from flows.deployments.gathering import (
    archive_symbols,
    backfill_symbol,
    collect_symbols,
    import_files,
)
from flows.deployments.outcome import SCHEDULED, USERS_FOLDER
from flows.deployments.schedules import describe_schedules, read_schedules, reconcile_schedules
from flows.deployments.tasks import every_page
from flows.service.children import announce, stop_with_parent
from pipeline.errors import SonicError
from pipeline.settings import Settings, load_settings

FLOWS: list[Flow[..., Any]] = [
    collect_symbols,
    watch_symbols,
    analyse_symbols,
    run_symbol,
    backfill_symbol,
    import_files,
    archive_symbols,
]


def main() -> None:
    stop_with_parent()
    try:
        runner, timetable = register()
    except (SonicError, DeploymentApplyError, httpx.HTTPError) as error:
        announce("error", f"The deployments could not be registered. {error}")
        return
    announce("ready", json.dumps(timetable))
    try:
        asyncio.run(runner.start())
    except* (RuntimeError, httpx.HTTPError):
        # Prefect's runner gives up when its server stays away; the parent starts another.
        raise SystemExit(1) from None


def register() -> tuple[Runner, dict[str, str]]:
    """The runner, and when each of its deployments runs."""
    with chdir(os.environ.get(USERS_FOLDER, ".")):
        settings = load_settings()
    schedules = read_schedules(settings)
    # Room for one run of each flow, so that no flow ever waits for another.
    runner = Runner(name="sonic", limit=len(FLOWS), pause_on_shutdown=False, query_seconds=5)
    timetable = {}
    with get_client(sync_client=True) as client:
        for flow in FLOWS:
            deployment_id = _deploy(client, runner, settings, flow, schedules.get(flow.name))
            _close_abandoned_runs(client, deployment_id)
            _skip_missed_runs(client, deployment_id)
            timetable[flow.name] = describe_schedules(client.read_deployment(deployment_id))
    return runner, timetable


def _deploy(
    client: SyncPrefectClient,
    runner: Runner,
    settings: Settings,
    flow: Flow[..., Any],
    schedule: DeploymentScheduleCreate | None,
) -> UUID:
    try:
        deployed = client.read_deployment_by_name(f"{flow.name}/{flow.name}")
    except ObjectNotFound:
        deployed = None
    takes_one = flow in (run_symbol, backfill_symbol)
    defaults = {"symbol": settings.symbols[0]} if takes_one and settings.symbols else {}
    # A scheduled run that finds the last one busy is not needed; one that was asked for waits.
    is_routine = flow in (collect_symbols, watch_symbols, analyse_symbols)
    strategy = ConcurrencyLimitStrategy["CANCEL_NEW" if is_routine else "ENQUEUE"]
    deployment_id = runner.add_flow(
        flow,
        name=flow.name,
        description=(flow.description or "").partition("\n")[0],
        # Registering would undo what was edited in the UI.
        schedules=reconcile_schedules(client, deployed, schedule),
        parameters=deployed.parameters if deployed else defaults,
        paused=deployed.paused if deployed else False,
        concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=strategy),
        version=version("stocktwits-sonic"),
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    assert isinstance(deployment_id, UUID)
    return deployment_id


def _close_abandoned_runs(client: SyncPrefectClient, deployment_id: UUID) -> None:
    """Runs of a killed runner would look busy for ever, and keep their slot for minutes."""
    for run in _runs(client, deployment_id, ["PENDING", "RUNNING", "CANCELLING"]):
        crashed: Any = Crashed(message="The runner was killed during this run.")
        client.set_flow_run_state(run.id, crashed, force=True)
        # The new run is not a scheduled one, so a run that kills runners is repeated only once.
        if SCHEDULED in run.tags and run.state and not run.state.is_cancelling():
            client.create_flow_run_from_deployment(deployment_id, parameters=run.parameters)
    limit = client.read_deployment(deployment_id).global_concurrency_limit
    if limit and limit.active_slots:
        freed = GlobalConcurrencyLimitUpdate(active_slots=0)
        client.update_global_concurrency_limit(limit.name, freed)


def _skip_missed_runs(client: SyncPrefectClient, deployment_id: UUID) -> None:
    """Of the scheduled runs that nobody was there to start, the latest does the work of all."""
    due = {"expected_start_time": {"before_": datetime.now(UTC)}}
    missed = [r for r in _runs(client, deployment_id, ["SCHEDULED"], **due) if SCHEDULED in r.tags]
    for run in missed[:-1]:
        client.set_flow_run_state(run.id, Cancelled(message="A later run takes its place."))


def _runs(
    client: SyncPrefectClient, deployment_id: UUID, states: list[str], **more: Any
) -> list[FlowRun]:
    wanted = FlowRunFilter.model_validate(
        {"deployment_id": {"any_": [deployment_id]}, "state": {"type": {"any_": states}}, **more}
    )
    in_order = FlowRunSort.EXPECTED_START_TIME_ASC
    return every_page(client.read_flow_runs, flow_run_filter=wanted, sort=in_order)


if __name__ == "__main__":
    main()
