import subprocess
import sys
import time
from datetime import datetime

import pytest

from gammactl.errors import InputError
from gammactl.parsing.zones import parse_bound, parse_zone


def bounds(text, zone):
    found = (parse_bound(text, parse_zone(zone), is_end=is_end) for is_end in (False, True))
    return " ".join(moment.isoformat(timespec="minutes") for moment in found)


@pytest.mark.parametrize(
    ("zone", "text", "in_utc"),
    [
        ("UTC", "0001-01-01", "0001-01-01T00:00 0001-01-02T00:00"),
        ("Asia/Shanghai", "2026-03-02", "2026-03-01T16:00 2026-03-02T16:00"),
        ("Asia/Shanghai", "20260302", "2026-03-01T16:00 2026-03-02T16:00"),
        ("Asia/Shanghai", "2026-03-02 06:00", "2026-03-01T22:00 2026-03-01T22:00"),
        ("Asia/Shanghai", "2026-03-02T06:00Z", "2026-03-02T06:00 2026-03-02T06:00"),
        ("Asia/Kathmandu", "2026-03-02", "2026-03-01T18:15 2026-03-02T18:15"),
        ("Europe/Berlin", "2026-03-29", "2026-03-28T23:00 2026-03-29T22:00"),
        ("Europe/Berlin", "2026-10-25", "2026-10-24T22:00 2026-10-25T23:00"),
        ("Europe/Berlin", "2026-03-29T02:30:00.5", "2026-03-29T01:00 2026-03-29T01:00"),
        ("Europe/Berlin", "2026-10-25T02:30", "2026-10-25T00:30 2026-10-25T01:30"),
        ("America/Havana", "2024-03-10", "2024-03-10T05:00 2024-03-11T04:00"),  # no midnight
        ("America/Havana", "2024-11-03", "2024-11-03T04:00 2024-11-04T05:00"),  # two of them
        ("Pacific/Apia", "2011-12-30", "2011-12-30T10:00 2011-12-30T10:00"),  # no such day
    ],
)
def test_a_date_or_time_is_the_zones_unless_it_has_an_offset(zone, text, in_utc):
    assert bounds(text, zone) == in_utc


@pytest.mark.parametrize(
    ("zone", "word", "day"),
    [
        ("UTC", "today", "2026-03-29"),
        ("Asia/Shanghai", " Today", "2026-03-30"),
        ("Europe/Berlin", "YESTERDAY", "2026-03-29"),  # 24 hours earlier it was the 28th
    ],
)
def test_today_and_yesterday_are_the_zones(monkeypatch, zone, word, day):
    monkeypatch.setattr("gammactl.parsing.zones._now", lambda: datetime(2026, 3, 29, 22, 30))
    assert bounds(word, zone) == bounds(day, zone)


@pytest.mark.parametrize("name", ["Asia/Shanghai", "America/Port-au-Prince", "Japan", "UTC"])
def test_a_name_takes_any_case(name):
    found = {parse_zone(text).name for text in (name, name.lower(), f" {name.upper()} ")}
    assert found == {name}


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("ho chi minh", "Did you mean Asia/Ho_Chi_Minh?"),
        ("Asia/Shangai", "Did you mean Asia/Shanghai?"),
        *((text, "Write UTC") for text in ("GMT+8", "CST", "", "Asia", "../Zone", "A/B\0")),
        ("A/" * 3000, "Write UTC"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_anything_else_is_refused(text, hint):
    with pytest.raises(InputError, match="is not a time zone") as caught:
        parse_zone(text)
    assert caught.value.hint.startswith(hint)


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot change its zone there")
def test_local_follows_the_systems_changes_of_clock(monkeypatch):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
            time.tzset()
            assert bounds("2026-03-29", "LOCAL") == "2026-03-28T23:00 2026-03-29T22:00"
    finally:
        time.tzset()


def test_names_are_known_on_a_system_with_no_zone_database(monkeypatch):
    monkeypatch.setenv("PYTHONTZPATH", "")
    code = "from gammactl.parsing.zones import *; print(parse_zone('asia/tokyo').name)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "Asia/Tokyo\n"
