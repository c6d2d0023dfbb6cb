"""Time zones, and users' dates and times in them. A `datetime` with no zone is UTC unless named."""

from __future__ import annotations

from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from typing import NamedTuple

from gammactl.errors import InputError
from gammactl.wording import quoted, suggestion

_DAY, _SECOND, _MILLISECOND = timedelta(days=1), timedelta(seconds=1), timedelta(milliseconds=1)
# Windows knows its own offset only between these.
_EARLIEST, _LATEST = datetime(1970, 1, 5), datetime(3000, 1, 1)
_DAYS_AGO = {"today": 0, "yesterday": 1}


def _clamped(moment: datetime) -> datetime:
    return min(max(moment, _EARLIEST), _LATEST)


def offset_text(offset: timedelta) -> str:
    """Format a UTC offset, as in +05:45."""
    return _EARLIEST.replace(tzinfo=timezone(offset)).isoformat()[len("1970-01-05T00:00:00") :]


class Zone(NamedTuple):
    name: str
    rules: tzinfo | None
    """The zone's rules, or None for the system's zone, which has no IANA name on Windows."""

    @property
    def is_utc(self) -> bool:
        return self.rules is UTC

    def offset_at(self, moment: datetime) -> timedelta:
        local = _clamped(moment).replace(tzinfo=UTC).astimezone(self.rules)
        return local.utcoffset() or timedelta()

    def change_between(self, before: datetime, after: datetime) -> datetime:
        """Find by bisection when the offset changed between two whole seconds."""
        offset = self.offset_at(before)
        while after - before > _SECOND:
            middle = before + (after - before) // _SECOND // 2 * _SECOND
            is_unchanged = self.offset_at(middle) == offset
            before, after = (middle, after) if is_unchanged else (before, middle)
        return after

    def moments_of(self, clock: datetime) -> list[datetime]:
        """Return the UTC times of a local time: two if clocks went back, none if it is skipped."""
        offsets = {self.offset_at(_clamped(clock) + shift) for shift in (-_DAY, _DAY)}
        return sorted(clock - o for o in offsets if self.offset_at(clock - o) == o)

    def first_moment_from(self, clock: datetime) -> datetime:
        """Return the UTC time at which the clocks reached or skipped this local time."""
        if moments := self.moments_of(clock):
            return moments[0]
        second = clock.replace(microsecond=0)
        return self.change_between(second - _DAY, second + _DAY)

    def offsets_on(self, day: date) -> str:
        """Format a day's offset: +08:00, or +01:00/+02:00 on a day when the clocks change."""
        midnight = _clamped(datetime.combine(day, time()))
        first, following = (self.first_moment_from(midnight + n * _DAY) for n in (0, 1))
        offsets = (self.offset_at(first), self.offset_at(following - _SECOND))
        return "/".join(dict.fromkeys(map(offset_text, offsets)))

    def shown(self, stored: str, timespec: str = "seconds") -> str:
        """Format a stored time for display. Outside UTC it ends in its offset."""
        try:
            moment = datetime.fromisoformat(stored).replace(tzinfo=None)
            offset = self.offset_at(moment)
            clock = (moment + offset).isoformat(" ", timespec)
        except (ValueError, OverflowError):  # another program has edited the record
            return stored
        return clock if self.is_utc else clock + offset_text(offset)


UTC_ZONE = Zone("UTC", UTC)


def parse_zone(text: str) -> Zone:
    name = text.strip()
    if name.casefold() == "utc":
        return UTC_ZONE
    if name.casefold() == "local":
        return Zone("local time", None)
    import zoneinfo

    # Listing the zones would slow every command of a station whose file names one.
    if name.istitle() and "/" in name:
        with suppress(zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            return Zone(name, zoneinfo.ZoneInfo(name))
    known = {key.casefold(): key for key in sorted(zoneinfo.available_timezones())}
    if key := known.get(name.casefold()):
        return Zone(key, zoneinfo.ZoneInfo(key))
    city = "/" + name.casefold().replace(" ", "_")
    meant = next((key for folded, key in known.items() if folded.endswith(city)), name)
    # Etc/GMT+8 looks like UTC+8, but is eight hours behind.
    places = [key for key in known.values() if "/" in key and not key.startswith("Etc/")]
    raise InputError(
        f"{quoted(text)} is not a time zone",
        hint=suggestion(meant, places, likeness=0.8)
        or "Write UTC, local, or a name such as Asia/Shanghai",
    )


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def _day(text: str, zone: Zone) -> date | None:
    if (days_ago := _DAYS_AGO.get(text.casefold())) is not None:
        now = _now()
        return (now + zone.offset_at(now)).date() - days_ago * _DAY
    with suppress(ValueError):
        return date.fromisoformat(text)
    return None


def _bound(text: str, zone: Zone, *, is_end: bool) -> datetime:
    if day := _day(text, zone):
        return zone.first_moment_from(datetime.combine(day + _DAY if is_end else day, time()))
    clock = datetime.fromisoformat(text)
    if clock.tzinfo:
        moments = [clock.astimezone(UTC).replace(tzinfo=None)]
    else:
        moments = zone.moments_of(clock)
    if not moments:
        return zone.first_moment_from(clock)
    return moments[-1] + _MILLISECOND if is_end else moments[0]


def parse_bound(text: str, zone: Zone, *, is_end: bool) -> datetime:
    """Return the first moment of a day or time, or with `is_end` the first one after it.

    Of a time that the clocks showed twice, a start takes the first and an end the second. A time
    that they skipped stands for the moment of the change.
    """
    try:
        return _bound(text.strip(), zone, is_end=is_end)
    except (ValueError, OverflowError):
        raise InputError(
            f"{quoted(text)} is not a date",
            hint="Write today, yesterday, 2026-01-31 or 2026-01-31T06:00+08:00",
        ) from None
