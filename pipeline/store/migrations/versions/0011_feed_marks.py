"""One feed mark for each account. Those of earlier results are kept, as their texts may be gone."""

from alembic import op
from sqlalchemy import Column, Integer, Text

from pipeline.store.migrations.steps import Id, key, required, table

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    table(
        "feed_marks",
        key("user_id", Id),
        Column("mark", Text),
        required("n_posts", Integer),
        Column("sample_digest", Text),
    )
    op.add_column("store_changes", Column("feed_marks_from", Text))
    # They count as made from a full sample, so that what is left of the text cannot undo them.
    op.execute(
        """
        INSERT INTO feed_marks (user_id, mark, n_posts)
        SELECT user_id, min(feed_mark), 40
        FROM (
            SELECT user_id, feed_mark FROM overview_authors
            UNION SELECT user_id, feed_mark FROM run_users
        ) AS marked
        WHERE feed_mark IS NOT NULL
        GROUP BY user_id
        """
    )
