"""Taking what was purged out of the Prefect UI."""

import re
from collections.abc import Collection, Iterable
from typing import Any

from prefect import State, get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import ArtifactUpdate
from prefect.client.schemas.filters import ArtifactFilter, FlowFilter
from prefect.client.schemas.objects import Artifact
from prefect.client.schemas.sorting import ArtifactSort, FlowRunSort
from sqlalchemy import Engine

from flows.deployments import artifacts
from flows.deployments.tasks import every_page
from pipeline.days.status import followed_symbols
from pipeline.display.output import naming_any, overview_name, report_name, rolling_name
from pipeline.fit.runs import latest_run_ids, load_run, runs_changed_by_purges
from pipeline.overview.stored import load_overview, overview_symbols
from pipeline.rolling import latest_rolling_ids, load_rolling
from pipeline.settings import Settings, reports_address


def clear_purged(engine: Engine, settings: Settings, names: Collection[str]) -> int:
    """Count the artifacts that showed a purged person or run, or linked to a page that is gone.

    Those of a symbol's latest run and overview are written again, and the others deleted.
    """
    with engine.connect() as connection:
        symbols = {*followed_symbols(connection), *overview_symbols(engine)}
        changed = runs_changed_by_purges(connection)
    subjects = [*symbols, *(f"{symbol}-trial" for symbol in symbols)]
    keys = [
        artifacts.key_of(subject, kind)
        for subject in subjects
        for kind in (*artifacts.KINDS, "overview", "rolling")
    ]
    ours = ArtifactFilter.model_validate({"key": {"any_": keys}})
    # As a code span, so that a user called "bull" is not found in every sentence.
    spans = [artifacts.literal(name) for name in names]

    def is_outdated(artifact: Artifact) -> bool:
        of_run = re.search(r", run (\d+) of ", artifact.description or "")
        page = re.match(r"(?s).*?\[Open the \w+\]\(\S*/(\S+)\)", text := str(artifact.data))
        return bool(
            (of_run and int(of_run[1]) in changed)
            or (page and not (settings.reports / page[1]).exists())
            or any(span in text for span in spans)
        )

    with get_client(sync_client=True) as client:
        found = every_page(
            client.read_artifacts, artifact_filter=ours, sort=ArtifactSort.CREATED_DESC
        )
        outdated = list(filter(is_outdated, found))
        shown = {
            symbol
            for symbol in symbols
            for a in outdated
            if artifacts.literal(symbol) in str(a.description)
        }
        latest = _latest_markdown(engine, settings, shown)
        for artifact in outdated:
            if markdown := latest.pop(artifact.description or "", None):
                client.update_artifact(artifact.id, ArtifactUpdate(data=markdown))
            else:
                client.delete_artifact(artifact.id)
        if names:
            _clear_messages(client, names)
    return len(outdated)


def _latest_markdown(engine: Engine, settings: Settings, symbols: Iterable[str]) -> dict[str, str]:
    """By the description of its artifact."""
    address, run_ids, latest = reports_address(settings), latest_run_ids(engine), {}
    rolling_ids = latest_rolling_ids(engine)
    for symbol in symbols:
        page = settings.reports / rolling_name(symbol, rolling_ids.get(symbol, 0))
        if page.exists():
            rolling = load_rolling(engine, rolling_ids[symbol])
            latest[artifacts.describe_rolling(rolling)] = artifacts.rolling_markdown(
                engine, rolling, page, address
            )
        page = settings.reports / overview_name(symbol)
        if page.exists() and (overview := load_overview(engine, symbol)):
            latest[artifacts.describe("overview", symbol)] = artifacts.overview_markdown(
                overview, page, address
            )
        page = settings.reports / report_name(symbol, run_ids.get(symbol, 0))
        if page.exists():
            for kind, markdown in artifacts.pages(
                load_run(engine, run_ids[symbol]), page, address
            ).items():
                latest[artifacts.describe(kind, symbol, run_ids[symbol])] = markdown
    return latest


def _clear_messages(client: SyncPrefectClient, names: Collection[str]) -> None:
    """An analysis ends with its verdicts, where a name stands before its p-value or its checks."""
    leader = re.compile(rf"{naming_any(names).pattern}(?= \(p |[^;\n]* holds? in \d+ of)")
    analyses = FlowFilter.model_validate({"name": {"any_": ["run", "analyse"]}})
    for run in every_page(client.read_flow_runs, flow_filter=analyses, sort=FlowRunSort.ID_DESC):
        if run.state and leader.search(run.state.message or ""):
            message = leader.sub("(removed)", run.state.message or "")
            cleared: Any = State(type=run.state.type, name=run.state.name, message=message)
            client.set_flow_run_state(run.id, cleared, force=True)
