"""The day of a change of sides. The views of authors' days, messages and runs come with it."""

from alembic import op
from sqlalchemy import Column, Date

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.add_column("overview_authors", Column("switch_day", Date))
    op.execute("UPDATE overviews SET made_from = NULL")
