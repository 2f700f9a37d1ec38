"""Records which browsers are signed in, so that signing out holds for every process and after a restart."""

import hashlib
from datetime import timedelta

from sqlalchemy import delete, insert, select

from service.storage.backends import now
from service.storage.database import Database
from service.storage.tables import browser_tickets


class TicketStore:
    """Keeps only digests, so that nobody can sign in with what the database holds."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, ticket: str, lifetime: timedelta) -> None:
        """Record a new ticket, and forget those that have expired."""
        with self._database.writing("tickets") as connection:
            moment = now(connection)
            connection.execute(delete(browser_tickets).where(browser_tickets.c.expires_at < moment))
            connection.execute(
                insert(browser_tickets).values(digest=_digest(ticket), expires_at=moment + lifetime)
            )

    def has(self, ticket: str) -> bool:
        with self._database.reading() as connection:
            found = connection.scalar(select(browser_tickets.c.digest).filter_by(digest=_digest(ticket)))
        return found is not None

    def remove(self, ticket: str) -> None:
        with self._database.writing("tickets") as connection:
            connection.execute(delete(browser_tickets).filter_by(digest=_digest(ticket)))


def _digest(ticket: str) -> str:
    return hashlib.sha256(ticket.encode()).hexdigest()
