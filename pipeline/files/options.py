"""What a file cannot say about itself."""

from dataclasses import dataclass
from zoneinfo import ZoneInfo

from pipeline.errors import SonicError
from pipeline.files.times import DateOrder
from pipeline.options import spell


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    """For times that state no zone."""

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise SonicError(
                f"{self.encoding!r} is not an encoding. Write {spell('encoding')} like "
                "cp1252 or gbk."
            ) from None
        self.zone()

    def zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (LookupError, ValueError, OSError):
            raise SonicError(
                f"{self.timezone!r} is not a time zone. Write {spell('timezone')} like "
                "America/New_York."
            ) from None


DEFAULT_READ_OPTIONS = ReadOptions()
