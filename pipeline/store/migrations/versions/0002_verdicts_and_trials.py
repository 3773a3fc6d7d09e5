"""Each run keeps its verdict and who leads, and may be a trial."""

import re

from alembic import op
from sqlalchemy import Boolean, Column, Text, false, text

from pipeline.store.migrations.steps import Id, key, table

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("runs", Column("verdict", Text))
    op.add_column("runs", Column("is_trial", Boolean, nullable=False, server_default=false()))
    op.add_column("runs", Column("leader_removed", Boolean, nullable=False, server_default=false()))
    op.add_column("runs", Column("inputs_digest", Text))
    op.add_column("run_users", Column("leads", Boolean, nullable=False, server_default=false()))
    op.add_column("run_notes", Column("topic", Text))
    table("purged_runs", key("id", Id))
    op.execute("UPDATE run_users SET leads = (p_value <= 0.05)")
    op.execute(
        "UPDATE run_notes SET topic = 'gaps' "
        "WHERE note LIKE 'The history lacks %' OR note LIKE 'Left out % gaps in the history %'"
    )
    _finish_earlier_purges()


def _finish_earlier_purges() -> None:
    """Version 0.1.0 left a purged user's id in the notes, and no record that they had led."""
    database = op.get_bind()
    short_of_users = "n_users > (SELECT count(*) FROM run_users WHERE run_id = runs.id)"
    # The adjusted model ranks the leaders alone, and a run that had none says so in a note.
    op.execute(
        f"""
        UPDATE runs SET leader_removed = TRUE WHERE {short_of_users}
        AND NOT EXISTS (
            SELECT 1 FROM run_notes WHERE run_id = runs.id AND note LIKE 'With no evidence of a %'
        )
        AND (
            SELECT count(rank) = 0 OR count(rank) < max(rank) FROM run_members
            WHERE run_id = runs.id AND method = 'adjusted'
        )
        """
    )
    notes = text(
        "SELECT run_id, position, note FROM run_notes "
        f"WHERE run_id IN (SELECT id FROM runs WHERE {short_of_users})"
    )
    for run_id, position, note in database.execute(notes).all():
        place = {"run": run_id, "at": position}
        kept = text("SELECT CAST(user_id AS TEXT) FROM run_users WHERE run_id = :run")
        if (cleaned := _with_only(set(database.scalars(kept, place)), note)) != note:
            database.execute(
                text("UPDATE run_notes SET note = :note WHERE run_id = :run AND position = :at"),
                {**place, "note": cleaned},
            )


def _with_only(user_ids: set[str], note: str) -> str:
    def cleaned(ids: re.Match[str]) -> str:
        return ", ".join(each if each in user_ids else "(removed)" for each in ids[0].split(", "))

    return re.sub(r"(?:(?<=\buser )|(?<=\busers ))-?\d+(?:, -?\d+)*", cleaned, note)
