"""Jobs get their names, and the tickets of browsers that are signed in get a table."""

import sqlalchemy as sa
from alembic import op

revision = "3"
down_revision = "2"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("name", sa.Text))
    op.create_table(
        "browser_tickets",
        sa.Column("digest", sa.String, primary_key=True),
        sa.Column("expires_at", sa.DateTime, nullable=False),
    )
