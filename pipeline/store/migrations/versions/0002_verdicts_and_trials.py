"""Each run keeps its verdict and who leads, and may be a trial."""

from alembic import op
from sqlalchemy import Boolean, Column, Text, false

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("runs", Column("verdict", Text))
    op.add_column("runs", Column("is_trial", Boolean, nullable=False, server_default=false()))
    op.add_column("runs", Column("leader_removed", Boolean, nullable=False, server_default=false()))
    op.add_column("runs", Column("inputs_digest", Text))
    op.add_column("run_users", Column("leads", Boolean, nullable=False, server_default=false()))
    op.add_column("run_notes", Column("topic", Text))
    op.execute("UPDATE run_users SET leads = (p_value <= 0.05)")
    op.execute(
        "UPDATE run_notes SET topic = 'gaps' "
        "WHERE note LIKE 'The history lacks %' OR note LIKE 'Left out % gaps in the history %'"
    )
