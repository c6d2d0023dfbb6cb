import random
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from tests.ledger.records import add_records, ledger_command, pushed
from tests.rigs import save

MORNING = {"started_at": "2026-03-01T23:30:00.000Z", "ended_at": "2026-03-01T23:30:05.000Z"}
SHANGHAI = ["--timezone", "Asia/Shanghai"]


@pytest.fixture(params=["file", "server"])
def groups_of(request):
    def groups(by, zone):
        source = []
        if request.param == "server":
            pushed(url := request.getfixturevalue("url"))
            source = ["--from", url]
        found = ledger_command("report", "--json", "--by", by, "--timezone", zone, *source)
        return found.json["groups"]

    return groups


def at(*moments):
    return [{"started_at": f"{moment:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"} for moment in moments]


@pytest.mark.parametrize("source", ["flag", "variable", "file"])
def test_a_morning_in_shanghai_is_not_yesterday(monkeypatch, source):
    add_records(MORNING)
    assert ledger_command("list", "--json", "--since", "2026-03-02").json["records"] == []
    if source == "variable":
        monkeypatch.setenv("GAMMACTL_TIMEZONE", "Asia/Shanghai")
    elif source == "file":
        save("gammactl.yaml", "timezone: Asia/Shanghai")
    flag = SHANGHAI if source == "flag" else []
    assert "2026-03-02 07:30:00+08:00" in ledger_command("list", "--since", "2026-03-02", *flag).out


def test_people_see_the_zone_and_programs_utc():
    add_records(MORNING | {"vcom": 380})
    assert "2026-03-02 07:30:05.000+08:00" in ledger_command("show", *SHANGHAI).out
    assert "2026-03-02 +08:00" in ledger_command("report", "--by", "day", *SHANGHAI).out
    for words in (["list", "--json"], ["show", "--json"], ["export"]):
        assert ledger_command(*words, *SHANGHAI).out == ledger_command(*words).out
    ledger_command("report", "--html", "r.html", "--by", "hour", "--since", "2026-03-02", *SHANGHAI)
    page = Path("r.html").read_text(encoding="utf-8")
    for words in ("since 2026-03-02 00:00:00+08:00", "2026-03-02 07:00 +08:00", "02 07:30+08:00"):
        assert words in page
    assert "UTC" not in page


@pytest.mark.slow
def test_days_and_hours_are_the_zones_through_every_change_of_clock(groups_of):
    chance, moments = random.Random(1), [datetime(1980, 1, 1, tzinfo=UTC)]
    changes = ["03-09T07", "11-02T06", "04-05T14", "04-05T15", "09-27T14", "10-04T15:30"]
    for change in (datetime.fromisoformat(f"2025-{text}Z") for text in changes):
        moments += [change - timedelta(milliseconds=1), change]
        moments += [change + timedelta(minutes=chance.randint(-900, 900)) for _ in range(8)]
    add_records(*at(*sorted(moments)))
    for zone in ("America/New_York", "Asia/Kathmandu", "Australia/Lord_Howe", "Pacific/Chatham"):
        local = [moment.astimezone(ZoneInfo(zone)) for moment in sorted(moments)]
        days = Counter(moment.date().isoformat() for moment in local)
        hours = Counter(moment.isoformat(timespec="hours") for moment in local)
        for by, wanted in (("day", days), ("hour", hours)):
            found = [(group["key"], group["records"]) for group in groups_of(by, zone)]
            assert found == list(wanted.items())


def test_a_retest_counts_once_in_the_zones_day(groups_of):
    first, retest = at(datetime(2026, 10, 24, 23), datetime(2026, 10, 25, 22, 30))
    add_records(first | {"serial": "A", "outcome": "failed"}, retest | {"serial": "A"})
    (day,) = groups_of("day", "Europe/Berlin")
    assert (day["key"], day["utc_offset"]) == ("2026-10-25", "+02:00/+01:00")
    assert (day["panels"], day["first_pass"], day["final_pass"]) == (1, 0, 1)


def test_an_empty_ledger_has_no_days():
    assert ledger_command("report", "--json", "--by", "day", *SHANGHAI).json["groups"] == []
