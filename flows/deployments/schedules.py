"""The schedules: four come from the settings, and any may be changed in the UI."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from zlib import crc32

from cronsim import CronSim, CronSimError
from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.context import FlowRunContext

from pipeline.errors import SonicError
from pipeline.settings import Settings

_FROM_SETTING = "setting-"
_TOP_UP = {"source": "firestream", "start": None, "end": None}


def read_schedules(settings: Settings) -> dict[str, DeploymentScheduleCreate]:
    """By the name of the flow."""
    typed = {
        "collect": settings.collect_cron,
        "watch": settings.watch_cron,
        "analyse": settings.analyse_cron,
    }
    if settings.firestream_login:
        typed["archive"] = settings.archive_cron
    return {name: _schedule(name, " ".join(cron.split())) for name, cron in typed.items()}


def _schedule(name: str, cron: str) -> DeploymentScheduleCreate:
    default = Settings.model_fields[f"{name}_cron"].default
    active = cron.lower() != "off"
    if active and not is_cron(cron):
        raise SonicError(
            f"SONIC_{name.upper()}_CRON cannot be used: {cron!r} is not a cron schedule. Write "
            f"minute, hour, day, month and weekday, such as '{default}', or 'off'."
        )
    return DeploymentScheduleCreate(
        schedule=CronSchedule(cron=cron if active else default, timezone="UTC"),
        active=active,
        parameters=_TOP_UP if name == "archive" else {},
        # It survives an edit in the UI, and so tells whether the setting has changed since.
        slug=f"{_FROM_SETTING}{crc32(cron.encode()):08x}",
    )


def reconcile_schedules(
    client: SyncPrefectClient,
    deployed: DeploymentResponse | None,
    setting: DeploymentScheduleCreate | None,
) -> list[DeploymentScheduleCreate]:
    """The schedules to register. What was done in the UI stands until the setting changes."""
    by_slug = {setting.slug: setting} if setting else {}
    for old in deployed.schedules if deployed else []:
        # Prefect refuses a mix of schedules with and without slugs.
        slug = old.slug or str(old.id)
        if deployed and slug.startswith(_FROM_SETTING) and slug not in by_slug:
            client.delete_deployment_schedule(deployed.id, old.id)
        else:
            kept = old.model_dump(include={"schedule", "active", "parameters"})
            by_slug[slug] = DeploymentScheduleCreate(**kept, slug=slug)
    return list(by_slug.values())


def describe_schedules(deployed: DeploymentResponse) -> str:
    def describe(when: object) -> str:
        if isinstance(when, CronSchedule):
            return f"{when.cron} ({when.timezone or 'UTC'})"
        return f"every {when.interval}" if isinstance(when, IntervalSchedule) else "by a rule"

    active = [s.schedule for s in deployed.schedules if s.active and not deployed.paused]
    return ", ".join(map(describe, active)) or "on demand"


def is_cron(text: str) -> bool:
    try:
        # Prefect accepts dates that never come, such as 31 February.
        next(CronSim(text, datetime.now(UTC)))
        CronSchedule(cron=text)
    except (CronSimError, StopIteration, ValueError):
        return False
    return len(text.split()) == 5


def collection_interval(settings: Settings) -> timedelta:
    """The time between scheduled collections, by which they share out the hourly budget."""
    context = FlowRunContext.get()
    served: list[object] = []
    if context and context.flow_run and context.flow_run.deployment_id:
        with get_client(sync_client=True) as client:
            schedules = client.read_deployment_schedules(context.flow_run.deployment_id)
        served = [schedule.schedule for schedule in schedules if schedule.active]
    cron = " ".join(settings.collect_cron.split())
    cron = cron if is_cron(cron) else Settings.model_fields["collect_cron"].default
    return _shortest_gap(served) or _shortest_gap([CronSchedule(cron=cron)])


def _shortest_gap(schedules: Sequence[object]) -> timedelta:
    gaps = [when.interval for when in schedules if isinstance(when, IntervalSchedule)]
    for when in schedules:
        if isinstance(when, CronSchedule) and is_cron(when.cron):
            times = CronSim(when.cron, datetime.now(UTC))
            first, second = next(times), next(times)
            gaps.append(second - first)
    return min(gaps, default=timedelta(0))
