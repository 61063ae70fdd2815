"""A run gets a name and a note. Neither is in its chain, so both can change."""

from alembic import op
from sqlalchemy import Column, Text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("runs", Column("name", Text))
    op.add_column("runs", Column("note", Text))
    op.create_index("runs_by_name", "runs", ["name"], unique=True)
