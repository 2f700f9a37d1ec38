"""Jobs get their expected time, and aliases their history.

Large arrays go into pieces, since pg_dump cannot write one of over 500 MB.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"

PIECE_BYTES = 2**26


def upgrade() -> None:
    op.add_column("jobs", sa.Column("expected_seconds", sa.Float))
    op.add_column("aliases", sa.Column("history", sa.Text))
    op.add_column("aliases", sa.Column("rollback_key", sa.String))
    op.create_table(
        "array_pieces",
        sa.Column("owner_id", sa.String, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    connection = op.get_bind()
    if connection.dialect.name == "postgresql":  # floats hardly compress
        op.execute("ALTER TABLE array_pieces ALTER content SET STORAGE EXTERNAL")
    for table in ("datasets", "models"):
        is_large = f"length(arrays) > {PIECE_BYTES}"
        largest = connection.scalar(sa.text(f"SELECT max(length(arrays)) FROM {table}")) or 0
        for number, start in enumerate(range(PIECE_BYTES, largest, PIECE_BYTES), 1):
            op.execute(
                f"INSERT INTO array_pieces SELECT id, {number}, substr(arrays, {start + 1}, {PIECE_BYTES}) "
                f"FROM {table} WHERE length(arrays) > {start}"
            )
        op.execute(f"UPDATE {table} SET arrays = substr(arrays, 1, {PIECE_BYTES}) WHERE {is_large}")
