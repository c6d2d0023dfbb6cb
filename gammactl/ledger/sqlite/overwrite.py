"""Detects that a ledger in use was overwritten in place, which SQLite itself does not notice.

An older copy is either shorter, or differs only by the few records that fit in its last pages.
Both must be checked, as a WAL can supply the newest pages and so hide the loss of earlier ones.
"""

from __future__ import annotations

import os
import sqlite3
from contextlib import suppress
from operator import ge

from gammactl.ledger.sqlite.lock_file import LockFile

_NEWEST_COUNT = 20  # more records than a page of 4 KiB holds
# After the ID come numbers that never fall. Each is read from another table or index.
_NEWEST = f"""SELECT id, seq, ended_at IS NOT NULL,
    (SELECT count(*) FROM registers WHERE record_seq = r.seq),
    (SELECT count(*) FROM measurements WHERE record_seq = r.seq),
    (SELECT count(*) FROM main.records WHERE id = r.id),
    (SELECT count(*) FROM main.records INDEXED BY records_by_serial
        WHERE serial = r.serial AND seq = r.seq)
    FROM main.records r WHERE seq <= ? ORDER BY seq DESC LIMIT {_NEWEST_COUNT}"""

Newest = dict[str, list[int]]


def newest_records(database: sqlite3.Connection, up_to_seq: int = 2**63 - 1) -> Newest:
    return {key: numbers for key, *numbers in database.execute(_NEWEST, [up_to_seq])}


class OverwriteGuard:
    def __init__(self, path: str, lock_file: LockFile) -> None:
        self._path, self._lock_file = os.path.realpath(path), lock_file
        self._newest: Newest = {}
        self._seq = self._size = 0

    def remember(self, newest: Newest) -> None:
        """Note the newest committed records, and tell the other stations how far they go."""
        self._newest = newest
        self._seq = max((seq for seq, *_ in newest.values()), default=0)
        with suppress(OSError):  # the records are committed, whatever happens here
            self._size = os.path.getsize(self._path)
            self._lock_file.write_seq(self._seq)

    def _was_cut_short(self, database: sqlite3.Connection) -> bool:
        if (size := os.path.getsize(self._path)) >= self._size:
            return False
        sql = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        return not size or size < database.execute(sql).fetchall()[0][0]  # VACUUM may shorten it

    def has_lost_records(self, database: sqlite3.Connection) -> bool:
        database.execute("PRAGMA shrink_memory")  # drops the cache, so that the file is read
        shared_seq = self._lock_file.read_seq()
        try:
            if self._was_cut_short(database):
                return True
            ((last_seq,),) = database.execute("SELECT coalesce(max(seq), 0) FROM main.records")
            found = newest_records(database, self._seq)
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                return True
            raise
        return last_seq < shared_seq or not all(
            key in found and all(map(ge, found[key], known)) for key, known in self._newest.items()
        )
