"""What scans of the NYU archive have learnt."""

from sqlalchemy import Column, LargeBinary, Text

from pipeline.store.migrations.steps import Id, Time, key, required, table

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    table(
        "archive_files",
        key("archive", Text),
        key("name", Text),
        required("version", Text),
        required("held", LargeBinary),
    )
    table(
        "archive_progress",
        key("job", Text),
        key("name", Text),
        required("version", Text),
        required("read_at", Time),
    )
    table(
        "archive_pending",
        key("message_id", Id),
        key("job", Text),
        required("name", Text),
        required("user_id", Id),
        required("created_at", Time),
        Column("label", Text),
        required("symbols", Text),
        Column("reply_to_id", Id),
    )
