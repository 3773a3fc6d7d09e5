"""The first schema. It is spelled out, so that it stays as it is when the tables change."""

from typing import Any

from alembic import op
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Integer,
    Text,
)

revision = "0001"
down_revision = None

Id = BigInteger().with_variant(Integer(), "sqlite")


def table(name: str, *columns: Column[Any]) -> None:
    op.create_table(name, *columns, sqlite_with_rowid=sum(c.primary_key for c in columns) < 2)


def key(name: str, kind: Any, *items: Any) -> Column[Any]:
    return Column(name, kind, *items, primary_key=True, autoincrement=False)


def required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def run_id() -> Column[Any]:
    return key("run_id", Id, ForeignKey("runs.id", ondelete="CASCADE"))


def upgrade() -> None:
    table(
        "covered_ranges",
        key("symbol", Text),
        key("low_id", Id),
        required("high_id", Id),
        required("starts_at", DateTime),
        required("ends_at", DateTime),
        Column("repeats_until", DateTime),
        Column("dead_end_at", DateTime),
    )
    table(
        "api_requests",
        key("sent_at", DateTime),
        key("symbol", Text),
        required("n_requests", Integer),
    )
    table("api_pauses", key("ends_at", DateTime))
    table(
        "set_aside_messages",
        key("symbol", Text),
        key("identity", Text),
        Column("user_id", Id),
        required("posted_around", DateTime),
        required("reason", Text),
        Column("raw", Text),
    )
    table("purged_users", key("digest", Text))
    table(
        "user_days",
        key("symbol", Text),
        key("lexicon", Text),
        key("day", Date),
        key("user_id", Id),
        required("score", Double),
        Column("last_message_id", Id),
    )
    table(
        "summed_days",
        key("symbol", Text),
        key("lexicon", Text),
        key("day", Date),
        required("lexicon_checksum", Text),
        required("n_messages", Integer),
        required("id_digest", BigInteger),
        required("n_scored", Integer),
        Column("mean_score", Double),
        Column("n_bullish", Integer),
        Column("n_bearish", Integer),
    )
    table(
        "lexicons",
        key("name", Text),
        required("checksum", Text),
        required("rules", Text),
        required("n_terms", Integer),
        required("origin", Text),
    )
    table("lexicon_terms", key("lexicon", Text), key("term", Text), required("weight", Double))
    table("message_scores", key("message_id", Id), key("lexicon", Text), Column("score", Double))
    table(
        "messages",
        key("id", Id),
        required("user_id", Id),
        required("created_at", DateTime),
        Column("body", Text),
        Column("label", Text),
    )
    table("message_symbols", key("message_id", Id), key("symbol", Text), required("day", Date))
    op.create_index("message_symbols_by_day", "message_symbols", ["symbol", "day", "message_id"])
    table(
        "users",
        key("id", Id),
        Column("username", Text),
        Column("followers", BigInteger),
        Column("ideas", BigInteger),
        Column("likes", BigInteger),
        Column("profile_seen_at", DateTime),
    )
    table("imported_days", key("symbol", Text), key("day", Date))
    table(
        "runs",
        key("id", Id),
        required("symbol", Text),
        required("created_at", DateTime),
        required("code_version", Text),
        required("options", Text),
        required("seed", BigInteger),
        required("lexicon", Text),
        Column("lexicon_checksum", Text),
        required("period", Text),
        required("first_day", Date),
        required("last_day", Date),
        required("n_users", Integer),
        required("n_periods", Integer),
        required("min_p", Double),
        required("n_shuffles", Integer),
        Column("detectable_effect", Double),
    )
    op.create_index("runs_by_symbol", "runs", ["symbol", "id"])
    table("run_notes", run_id(), key("position", Integer), required("note", Text))
    table(
        "run_users",
        run_id(),
        key("user_id", Id),
        required("p_hat", Double),
        required("p_value", Double),
        Column("feed_mark", Text),
        Column("followers", BigInteger),
        Column("followers_percentile", Double),
        Column("ideas", BigInteger),
        Column("ideas_percentile", Double),
        Column("likes", BigInteger),
        Column("likes_percentile", Double),
        Column("profile_seen_at", DateTime),
    )
    table(
        "run_panels",
        run_id(),
        key("user_id", Id),
        key("period_start", Date),
        required("score", Double),
    )
    table(
        "run_models",
        run_id(),
        key("method", Text),
        required("n_communities", Integer),
        required("penalty", Double),
        required("objective", Double),
        required("stable", Boolean),
    )
    table(
        "run_communities",
        run_id(),
        key("method", Text),
        key("community", Integer),
        required("lineage", Integer),
        required("n_members", Integer),
        required("forecast", Double),
    )
    table(
        "run_members",
        run_id(),
        key("method", Text),
        key("user_id", Id),
        required("community", Integer),
        required("membership_agreement", Double),
        required("strength", Double),
        Column("rank", Integer),
        required("influencer_agreement", Double),
        required("forecast", Double),
    )
    table(
        "run_effects",
        run_id(),
        key("method", Text),
        key("user_id", Id),
        key("community", Integer),
        required("effect", Double),
    )
    table(
        "run_stability",
        run_id(),
        key("method", Text),
        key("n_communities", Integer),
        key("window_number", Integer),
        required("distance", Integer),
    )
    table(
        "run_forecast_errors",
        run_id(),
        key("model", Text),
        required("error", Double),
        Column("paper_loss", Double),
    )
