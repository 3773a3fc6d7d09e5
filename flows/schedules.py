"""The two schedules, from the settings."""

from datetime import UTC, datetime, timedelta

from cronsim import CronSim, CronSimError
from prefect.schedules import Cron, Schedule

from pipeline.errors import SonicError
from pipeline.settings import Settings


def read_schedules(settings: Settings) -> dict[str, Schedule]:
    """By the name of the flow."""
    typed = {"collect": settings.collect_cron, "analyse": settings.analyse_cron}
    return {name: _schedule(name, cron.strip()) for name, cron in typed.items()}


def collection_interval(settings: Settings) -> timedelta:
    """The time between scheduled collections, by which they share out the hourly budget."""
    times = CronSim(str(read_schedules(settings)["collect"].cron), datetime.now(UTC))
    first, second = next(times), next(times)
    return second - first


def _schedule(name: str, cron: str) -> Schedule:
    default = Settings.model_fields[f"{name}_cron"].default
    if cron.lower() == "off":
        return Cron(default, timezone="UTC", slug=name, active=False)
    try:
        # Prefect accepts dates that never come, such as 31 February.
        next(CronSim(cron, datetime.now(UTC)))
        if len(cron.split()) == 5:
            return Cron(cron, timezone="UTC", slug=name)
    except (CronSimError, StopIteration, ValueError):
        pass
    raise SonicError(
        f"SONIC_{name.upper()}_CRON cannot be used: {cron!r} is not a cron schedule. Write minute, "
        f"hour, day, month and weekday, such as '{default}', or 'off'."
    )
