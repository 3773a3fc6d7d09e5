"""What the collector has covered and spent."""

from sqlalchemy import Text

from pipeline.store.tables.base import Id, UtcTime, key, required, table

covered_ranges = table(
    "covered_ranges",
    "Stretches of a symbol's stream of which every message has been collected.",
    key("symbol", Text, "The symbol."),
    key("low_id", Id, "The lowest message id covered."),
    required("high_id", Id, "The highest message id covered."),
    required("starts_at", UtcTime, "Start of the time covered (UTC)."),
    required("ends_at", UtcTime, "End of the time covered (UTC)."),
)
