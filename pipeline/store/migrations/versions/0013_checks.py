"""What became of each name of a run when it was tested again."""

from sqlalchemy import Column, Double, ForeignKey, Integer, Text

from pipeline.store.migrations.steps import Id, key, required, table

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    table(
        "run_checks",
        key("run_id", Id, ForeignKey("runs.id", ondelete="CASCADE")),
        key("user_id", Id),
        key("position", Integer),
        required("kind", Text),
        required("choice", Text),
        required("outcome", Text),
        Column("p_value", Double),
        required("data_share", Double),
    )
