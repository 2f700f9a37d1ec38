"""Takes jobs back from runners that have gone silent.

A lease also runs out while the database is locked, lost or full, and that says nothing of its holder. So
silence counts only while the one who watches can write, since then the holder could have written too.
"""

import time
from datetime import timedelta

from sqlalchemy import select, update

from service.storage.activity import prove_writable
from service.storage.backends import now
from service.storage.database import Database
from service.storage.queue import Claim, record_crash
from service.storage.tables import jobs
from service.storage.turns import CLAIMS

BEATS_PER_LEASE = 5
# A holder that lives renews its lease at least twice between the first and the last of so many looks.
LOOKS = 4


class LeaseWatch:
    """One lane's watch over the leases of all. It should `look` once in each beat."""

    def __init__(self, database: Database, lease: timedelta) -> None:
        self._database = database
        self._lease = lease
        self._looks: dict[Claim, int] = {}  # in a row, that have found this claim's renewal overdue

    def look(self) -> None:
        """Count a crash for each job whose lease has ended, and was overdue at the last few looks."""
        earlier = self._looks
        self._looks = {}  # an error starts the count afresh
        start = time.monotonic()
        with self._database.reading() as connection:
            moment = now(connection)
            overdue = (jobs.c.status == "running") & (jobs.c.lease_until < moment + self._lease / 2)
            if connection.scalar(select(jobs.c.id).where(overdue).limit(1)) is None:
                return
        with self._database.writing(CLAIMS) as connection:
            prove_writable(connection)
            # This changes nothing, but waits for any lock that a renewal would wait for.
            touch = update(jobs).where(overdue).values(lease_until=jobs.c.lease_until)
            found = connection.execute(touch.returning(jobs.c.id, jobs.c.attempt)).all()
            if time.monotonic() - start > self._lease.total_seconds() / 2:
                return
            claims = [Claim(row.id, row.attempt) for row in found]
            looks = {claim: earlier.get(claim, 0) + 1 for claim in claims}
            for claim in claims:
                if looks[claim] >= LOOKS:
                    record_crash(connection, claim.holds & (jobs.c.lease_until < moment))
        self._looks = looks
