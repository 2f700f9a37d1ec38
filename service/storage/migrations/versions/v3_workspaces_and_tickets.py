"""All that is stored goes into the workspace `default`. Jobs get their names, and browsers their tickets."""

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
    op.create_table(
        "workspace_usage",
        sa.Column("workspace", sa.String, primary_key=True),
        sa.Column("served_at", sa.DateTime),
        sa.Column("crashes_of_deleted_jobs", sa.Integer, nullable=False),
    )
    for table in ("datasets", "models", "aliases", "jobs"):
        op.add_column(table, sa.Column("workspace", sa.String, nullable=False, server_default="default"))
        op.add_column(table, sa.Column("created_by", sa.String))
        op.create_index(f"ix_{table}_workspace", table, ["workspace", "position"])
    op.add_column("models", sa.Column("dataset_id", sa.String))
    op.execute("UPDATE models SET dataset_id = jobs.dataset_id FROM jobs WHERE jobs.model_id = models.id")
    op.add_column("aliases", sa.Column("updated_by", sa.String))
    _let_workspaces_share_alias_names()


def _let_workspaces_share_alias_names() -> None:
    # SQLite copies the table for this. Its constraint has no name, so it is given PostgreSQL's.
    with op.batch_alter_table(
        "aliases",
        naming_convention={"uq": "%(table_name)s_%(column_0_name)s_key"},
        table_kwargs={"sqlite_autoincrement": True},
    ) as aliases:
        aliases.drop_constraint("aliases_id_key", type_="unique")
        aliases.create_unique_constraint("aliases_workspace_id_key", ["workspace", "id"])
