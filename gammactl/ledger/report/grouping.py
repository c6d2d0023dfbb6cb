"""Builds the SQL expression by which the report groups records."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

from gammactl.ledger.reader import Filter, Reader
from gammactl.parsing.zones import Zone, offset_text

BY_HASH = ("profile", "recipe")
TIME_LENGTHS = {"day": len("2026-01-31"), "hour": len("2026-01-31T06")}
"""The length of the timestamp prefix that all records of a day or an hour share."""


def _days_with_records(reader: Reader, wanted: Filter) -> list[datetime]:
    """Return every midnight of each month that has records, and the one that ends it."""
    where, parameters = wanted.sql()
    month = f"substr({reader.dialect.time_text.format('r')}, 1, 7)"
    sql = f"SELECT DISTINCT {month} FROM {reader.dialect.records} r WHERE {where}"
    days: set[datetime] = set()
    for (text,) in reader.query(sql, parameters):
        with suppress(ValueError, OverflowError):  # another program has edited the record
            first = datetime.fromisoformat(f"{text}-01")
            days.update(first + timedelta(days=number) for number in range(32))
    return sorted(days)


def _changes(zone: Zone, days: list[datetime]) -> Iterator[tuple[datetime, timedelta]]:
    """Yield each moment at which the UTC offset changes, with the offset until then."""
    for before, after in pairwise(days):
        if (offset := zone.offset_at(before)) != zone.offset_at(after):
            yield zone.change_between(before, after), offset


def _local_key(reader: Reader, wanted: Filter, by: str, zone: Zone) -> str:
    """Return SQL for the local day or hour. SQLite has no zones, and a server's may differ.

    Around a clock change a day has 23 or 25 hours, and an hour that comes twice is two groups.
    """

    def key(offset: timedelta) -> str:
        time = reader.dialect.shifted_time_text.format("{0}", round(offset.total_seconds()))
        start = f"substr({time}, 1, {TIME_LENGTHS[by]})"
        return f"{start} || '{offset_text(offset)}'" if by == "hour" else start

    days = _days_with_records(reader, wanted)
    last = key(zone.offset_at(days[-1]) if days else timedelta())
    earlier = [
        f"WHEN {{0}}.started_at < '{change.isoformat(timespec='milliseconds')}Z' THEN {key(offset)}"
        for change, offset in _changes(zone, days)
    ]
    return f"CASE {' '.join(earlier)} ELSE {last} END" if earlier else last


def key_sql(reader: Reader, wanted: Filter, by: str, zone: Zone) -> str:
    """Return SQL for a record's group key, with `{0}` in place of the record's alias."""
    if by not in TIME_LENGTHS:
        return f"{{0}}.{by}_sha256" if by in BY_HASH else f"{{0}}.{by}"
    if zone.is_utc:
        return f"substr({reader.dialect.time_text}, 1, {TIME_LENGTHS[by]})"
    return _local_key(reader, wanted, by, zone)
