import re
import sqlite3
import statistics
from contextlib import closing
from types import SimpleNamespace

import pytest

from gammactl.ledger.record import Measurement
from gammactl.ledger.sqlite.ledger import Ledger
from models.large_ledger import MULTIPLY
from tests.ledger.records import add_records, ledger_command, pushed, vcom_limits
from tests.rigs import TV32


def test_the_report_counts_panels_and_keeps_simulated_runs_apart():
    def scan(serial, seconds, outcome="burned", **fields):
        times = {"started_at": "2026-03-01T10:00:00.000Z"}
        times["ended_at"] = f"2026-03-01T10:00:{seconds:06.3f}Z"
        return {"serial": serial, "outcome": outcome, **times, **fields}

    add_records(
        scan("A", 1, vcom=380),
        scan("B", 9, "refused", reason="no_chip"),
        scan("B", 2, vcom=380),
        scan("C", 9, "failed", reason="bad_cell"),
        scan("D", 3, vcom=390),
        scan("A", 9, "refused", reason="already_passed"),
        scan("?", 9, "refused", reason="bad_serial"),
        scan("E", 9, "refused", reason="no_chip"),
        scan("C", 4, vcom=111, simulated=True),
    )
    real, simulated = ledger_command("report", "--json").json["reports"]
    assert (real["simulated"], simulated["simulated"]) == (False, True)
    assert (real["panels"], real["first_pass_yield"], real["final_yield"]) == (5, 0.4, 0.6)
    assert real["failures"] == {"no_chip": 2, "bad_cell": 1, "already_passed": 1, "bad_serial": 1}
    assert real["cycle_time_s"] == {"median": 2, "p95": 3, "max": 3}
    assert (real["vcom"], simulated["vcom"]) == ({"380": 2, "390": 1}, {"111": 1})
    real_text, simulated_text = ledger_command("report").out.split("SIMULATED")
    assert "40.00% (2 of 5)" in real_text
    assert re.search(r"380 +2 +\S{40}\n", real_text)
    assert "100.00% (1 of 1)" in simulated_text


def real_report(*filters):
    return ledger_command("report", "--json", *filters).json["reports"][0]


@pytest.mark.parametrize("filters", [["--lot", "L2"], ["--since", "2026-03-02"], []])
def test_a_retest_is_no_first_pass_wherever_its_first_attempt_lies(filters):
    first_day = {"lot": "L1", "started_at": "2026-03-01T10:00:00.000Z"}
    second_day = {"lot": "L2", "started_at": "2026-03-02T10:00:00.000Z"}
    add_records(
        {"serial": "A", "outcome": "failed", "reason": "bad_cell", **first_day},
        {"serial": "B", "outcome": "failed", "simulated": True, **first_day},
        {"serial": "B", "outcome": "refused", "reason": "panel_not_changed", **first_day},
        {"serial": "A", **second_day},
        {"serial": "B", **second_day},
        {"serial": "C", "outcome": "refused", "reason": "panel_not_changed", **second_day},
    )
    report = real_report(*filters)
    assert (report["panels"], report["first_pass"], report["final_pass"]) == (2, 1, 2)


def test_a_step_of_the_clock_does_not_reach_the_cycle_time(mock, monkeypatch):
    times = iter(["2026-03-01T10:00:00.000Z", "2026-03-01T09:00:00.000Z"])
    for module in ("production.recorder", "ledger.record"):
        monkeypatch.setattr(f"gammactl.{module}.utc_now", lambda: next(times))
    seconds = iter([100, 102.5])
    monkeypatch.setattr(
        "gammactl.production.recorder.time", SimpleNamespace(monotonic=lambda: next(seconds))
    )
    mock.json("burn-otp", TV32, "--yes")
    (stepped,) = mock.records()
    with closing(Ledger("ledger.db", writable=True)) as ledger:
        ledger.store(stepped._replace(id="of format 1", duration_s=None))
    cycle_time = mock.json("ledger", "report")["reports"][1]["cycle_time_s"]
    assert cycle_time == {"median": 2.5, "p95": 2.5, "max": 2.5}


def lit(serial, vcom, gamma, limits=(2.0, 2.4), **fields):
    fields["measurements"] = (Measurement("gamma", gamma, None, *limits),)
    fields["registers"] = vcom_limits(350, 410)
    return {"serial": serial, "vcom": vcom, "gamma": gamma, **fields}


def test_mean_spread_and_ppk_count_each_panel_once():
    add_records(
        lit("A", 300, 2.9, outcome="refused", reason="gamma_out_of_tolerance"),
        *(lit("A", 380, 2.2), lit("B", 386, 2.25), lit("C", 389, 2.3)),
        lit("D", 400, 2.45, outcome="refused", reason="gamma_out_of_tolerance"),
    )
    found, gammas = real_report()["statistics"], [2.2, 2.25, 2.3, 2.45]
    assert (found["vcom"]["mean"], found["vcom"]["ppk"]) == pytest.approx((385, 25 / 3 / 21**0.5))
    assert found["gamma"]["stdev"] == pytest.approx(statistics.stdev(gammas))
    assert found["gamma"]["ppk"] == pytest.approx(0.1 / 3 / statistics.stdev(gammas))
    add_records(lit("E", 385, 2.2, limits=(2.1, 2.3)))
    assert (real_report()["statistics"]["gamma"]["cpk"], "flicker" in found) == (None, False)


@pytest.mark.parametrize(
    ("by", "filters"),
    [
        ("lot", {"L1": ["--lot", "L1"], "L2": ["--lot", "L2"]}),
        (
            "day",
            {
                f"2026-03-0{n}": ["--since", f"2026-03-0{n}", "--until", f"2026-03-0{n}"]
                for n in (1, 2)
            },
        ),
        ("hour", {"2026-03-01T10": ["--lot", "L1"], "2026-03-02T10": ["--lot", "L2"]}),
        ("profile", {"aaaa1": ["--profile", "aaaa1"], "aaaa2": ["--profile", "aaaa2"]}),
    ],
)
def test_each_group_is_the_report_of_its_own_records(by, filters):
    def on(day, serial, vcom, **fields):
        where = {"lot": f"L{day}", "started_at": f"2026-03-0{day}T10:00:00.000Z"}
        return lit(serial, vcom, 2.2, profile_sha256=f"aaaa{day}", **where, **fields)

    add_records(
        *(on(1, "A", 380, outcome="failed", reason="bad_cell"), on(1, "B", 381), on(1, None, 382)),
        *(on(2, "A", 383), on(2, "B", 384, outcome="refused", reason="no_chip"), on(2, "C", 385)),
    )
    groups = ledger_command("report", "--json", "--by", by).json["groups"]
    assert {group.pop("key"): group for group in groups} == {
        k: real_report(*f) for k, f in filters.items()
    }
    assert [(g["panels"], g["first_pass"], g["final_pass"]) for g in groups] == [
        (3, 2, 2),
        (3, 2, 2),
    ]
    assert "66.7%" in ledger_command("report", "--by", by).out


@pytest.fixture(params=["file", "server"])
def report_of(request):
    """Stores records a minute apart, and reports on lot L1 from either database."""
    url = request.getfixturevalue("url") if request.param == "server" else None

    def report(*records):
        for minute, fields in enumerate(records):
            add_records({"lot": "L1", "started_at": f"2026-03-01T10:{minute:02}:00.000Z", **fields})
        if url:
            pushed(url)
        source = ["--from", url] if url else []
        found = real_report("--lot", "L1", *source)
        groups = ledger_command("report", "--json", "--by", "lot", *source).json["groups"]
        assert groups[0] == {"key": "L1", **found}
        return found

    return report


def test_a_later_record_without_a_quantity_leaves_the_earlier_value(report_of):
    report = report_of(
        *(lit("A", 380, 2.1), lit("B", 370, 2.0, limits=(1, 3)), lit("C", 390, 2.3, flicker=1.5)),
        lit("B", 385, 2.2),
        {"serial": "C", "outcome": "unchanged"},
        {"serial": "A", "outcome": "unchanged", "vcom": 382, "registers": vcom_limits(350, 410)},
        lit("C", 400, 2.39, lot="L2"),
    )
    assert (report["panels"], report["first_pass"], report["final_pass"]) == (3, 3, 3)
    assert report["vcom"] == {"382": 1, "385": 1, "390": 1}
    vcom, flicker, gamma = report["statistics"].values()
    assert (vcom["panels"], vcom["low"], vcom["high"], flicker["mean"]) == (3, 350, 410, 1.5)
    assert (gamma["panels"], gamma["mean"], gamma["ppk"]) == pytest.approx((3, 2.2, 2 / 3))


@pytest.mark.parametrize("outcome", ["burned", "failed", "interrupted"])
def test_a_later_burn_makes_the_light_figures_void(report_of, outcome):
    report = report_of(
        lit("A", 380, 2.1, flicker=1),
        lit("B", 385, 2.3, flicker=2),
        {"serial": "A", "outcome": outcome},
    )
    assert report["statistics"]["gamma"]["mean"] == pytest.approx(2.3)
    assert report["statistics"]["flicker"]["mean"] == 2


def test_vcom_comes_from_a_pass_of_a_panel_that_ends_up_good(report_of):
    report = report_of(
        *(lit("A", 380, 2.2), lit("A", 381, 2.2, outcome="failed"), {"serial": "A"}),
        *(lit("B", 390, 2.2), {"serial": "B", "outcome": "failed"}),
    )
    assert (report["vcom"], report["final_pass"]) == ({"380": 1}, 1)


def test_a_refused_retest_leaves_a_good_panel_its_figures(report_of):
    report = report_of(
        *(lit("A", 380, 2.2), lit("B", 385, 2.2, flicker=1.0)),
        lit("B", 300, 2.7, flicker=4.0, outcome="refused", reason="gamma_out_of_tolerance"),
        {"serial": "B", "outcome": "refused", "reason": "no_chip"},
    )
    assert (report["panels"], report["final_pass"], report["vcom"]) == (2, 2, {"380": 1, "385": 1})
    _, flicker, gamma = report["statistics"].values()
    assert (gamma["panels"], gamma["mean"], flicker["mean"]) == pytest.approx((2, 2.2, 1.0))
    assert report["failed_serials"] == [{"serial": "B", "reason": "no_chip"}]


def test_the_benchmark_fills_a_ledger_of_2880_records_a_day(mock):
    mock.json("burn-otp", TV32, "--yes")
    with closing(sqlite3.connect("ledger.db")) as database:
        database.executescript(MULTIPLY.format(count=6000))
    report = real_report("--since", "2025-01-02", "--until", "2025-01-02")
    assert (report["records"], report["failures"]) == (2880, {"no_chip": 58})
