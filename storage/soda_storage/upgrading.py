"""Running Alembic's migrations on an open store."""

import sqlite3
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import NullPool, create_engine
from sqlalchemy.exc import DBAPIError

from soda_storage import schema


class _Lent:
    """A connection for SQLAlchemy, which may end neither it nor its owner's transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def __getattr__(self, name: str) -> Any:
        return (lambda: None) if name in ("commit", "rollback", "close") else getattr(self._connection, name)


def upgrade(connection: sqlite3.Connection, migrations: Path) -> bool:
    """Returns whether the store's revision is one that the migrations know."""
    try:
        with create_engine(
            "sqlite://", creator=lambda: _Lent(connection), poolclass=NullPool
        ).connect() as lent:
            config = Config(attributes={"connection": lent})
            config.set_main_option("script_location", str(migrations).replace("%", "%%"))
            command.upgrade(config, schema.REVISION)
    except CommandError:
        return False
    except DBAPIError as error:
        raise error.orig or error from None
    return True
