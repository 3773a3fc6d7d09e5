"""How often a schedule fires."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from cronsim import CronSim, CronSimError
from prefect import get_client
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.context import FlowRunContext

from pipeline.settings import Settings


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
