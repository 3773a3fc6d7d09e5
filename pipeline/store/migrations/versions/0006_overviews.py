"""Overviews and their authors."""

from sqlalchemy import BigInteger, Column, Date, Double, Integer, Text

from pipeline.store.migrations.steps import Id, Time, key, required, table

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    table(
        "overviews",
        key("symbol", Text),
        required("created_at", Time),
        required("lexicon", Text),
        required("first_day", Date),
        required("last_day", Date),
        required("figures", Text),
    )
    table(
        "overview_authors",
        key("symbol", Text),
        key("user_id", Id),
        required("n_messages", Integer),
        required("n_days", Integer),
        Column("mean_score", Double),
        Column("stance", Double),
        Column("feed_mark", Text),
        Column("n_replies", BigInteger),
        Column("n_mentions", BigInteger),
        Column("n_likes", BigInteger),
        Column("n_reshares", BigInteger),
        Column("early_effect", Double),
        Column("early_p_value", Double),
        Column("camp", Text),
        Column("mean_before", Double),
        Column("mean_after", Double),
        Column("switch_p_value", Double),
    )
