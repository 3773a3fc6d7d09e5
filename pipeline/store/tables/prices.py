"""Daily prices."""

from sqlalchemy import Date, Double, Text

from pipeline.store.tables.base import key, optional, required, table

prices = table(
    "prices",
    "Each symbol's price on each trading day, from `sonic import-prices`.",
    key("symbol", Text, "The symbol."),
    key("day", Date, "The trading day: in New York for a stock, and in UTC for a coin."),
    required("close", Double, "The closing price, adjusted if its file had an adjusted one."),
    optional("volume", Double, "The volume traded, in its file's unit."),
    optional(
        "daily_return",
        Double,
        "The change since the trading day before, as a fraction: 0.01 is 1%. "
        "NULL unless one file held both days.",
    ),
)
