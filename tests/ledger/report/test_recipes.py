"""The report by recipe, its failed panels, and dry runs and deviations."""

import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gammactl.ledger.record import Measurement
from gammactl.ledger.report.capability import Series
from tests.ledger.records import add_records, ledger_command, pushed, query

TUNE, CALIBRATE = "a" * 64, "b" * 64
DIM = {"outcome": "refused", "reason": "white_too_dim"}
DRY = {"outcome": "refused", "dry_run": True}
AS_RELEASED = """SET white = NULL, contrast = NULL, lightness_error = NULL,
    limits = '{"version": 2, "gamma": [2.1, 2.3], "vcom": [null, null]}'"""


def scan(serial, white, recipe=TUNE, **fields):
    measurements = (
        Measurement("gamma", 2.2, None, 2.1, 2.3),
        Measurement("lightness_error", white / 400, None, None, 2.5),
        Measurement("contrast", 3 * white, None, 800),
        Measurement("white", white, None, 350 if recipe == TUNE else 300),
    )
    named = {"serial": serial, "recipe_sha256": recipe, "profile": f"tv-{recipe[0]}"}
    return named | {"gamma": 2.2, "measurements": measurements, **fields}


@pytest.fixture(params=["file", "server"])
def store(request):
    """Stores records a minute apart, and gives a function that runs a command on them."""
    url = request.getfixturevalue("url") if request.param == "server" else None
    minutes = iter(range(60))

    def add(*records, change=None):
        add_records(
            *({"started_at": f"2026-03-01T10:{next(minutes):02}:00.000Z"} | r for r in records)
        )
        if url:
            pushed(url)
        if change and url:
            query(url, f"UPDATE gammactl_details {change}")
        elif change:
            with closing(sqlite3.connect("ledger.db")) as file:
                file.executescript(f"UPDATE records {change}")
        return lambda *words: ledger_command(*words, *(["--from", url] if url else []))

    return add


@pytest.mark.parametrize("change", [None, AS_RELEASED], ids=["new", "released"])
def test_a_panel_of_two_stages_counts_once_in_each_recipe_with_its_limits(store, change):
    run = store(
        *(scan("A", 400), scan("B", 410), scan("A", 280, CALIBRATE, **DIM)),
        *(scan("A", 390, CALIBRATE), scan("B", 290, CALIBRATE, **DIM)),
        change=change,
    )
    result = run("report", "--by", "recipe", "--json").json
    failed = [{"serial": "B", "reason": "white_too_dim"}]
    keys = ("key", "profile", "panels", "first_pass", "final_pass", "failed_serials")
    assert [[group[key] for key in keys] for group in result["groups"]] == [
        [TUNE, "tv-a", 2, 2, 2, []],
        [CALIBRATE, "tv-b", 2, 0, 1, failed],
    ]
    whole = result["reports"][0]
    whites = [each["statistics"]["white"] for each in (*result["groups"], whole)]
    assert [(white["mean"], white["low"], white["note"]) for white in whites] == [
        (405, 350, "under 30 panels"),
        (340, 300, "under 30 panels"),
        (400, None, "limits differ"),
    ]
    contrast, lightness = (whole["statistics"][name] for name in ("contrast", "lightness_error"))
    assert (contrast["mean"], contrast["low"], lightness["high"]) == (1200, 800, 2.5)
    assert (whole["failed_serials"], whole["statistics"]["gamma"]["note"]) == (failed, "no scatter")
    for wanted in ("BBBB", "tv-b"):
        filtered = run("report", "--recipe", wanted, "--json").json["reports"][0]
        assert filtered.items() <= result["groups"][1].items()
    assert len(run("export", "--format", "wide-csv", "--recipe", "bbbb").out.splitlines()) == 4
    run("report", "--by", "recipe", "--html", "page.html")
    for shown in (run("report", "--by", "recipe").out, Path("page.html").read_text("utf-8")):
        for words in ("Recipe bbbbbbbbbbbb tv-b", "limits differ", "last attempt failed: 1"):
            assert words in shown


def test_dry_runs_change_nothing_but_their_own_counts(store):
    def report(run):
        result = run("report", "--by", "recipe", "--json").json
        return [*result["reports"], *result["groups"]]

    run = store(scan("A", 200, **DRY | DIM), scan("A", 400), scan("B", 300, **DIM))
    before = report(run)
    store(scan("A", 100, **DRY | DIM), scan("B", 999, **DRY), scan("G", 1, CALIBRATE, **DRY))
    after = report(run)
    assert after[0]["dry_runs"] == {"checked": 2, "failed": 2}
    assert (after[0]["records"], after[0]["panels"], after[0]["first_pass"]) == (2, 2, 1)
    assert [r | {"dry_runs": 0} for r in after] == [r | {"dry_runs": 0} for r in before]
    run("report", "--html", "page.html")
    assert "2 checked, 2 failed" in Path("page.html").read_text("utf-8")
    assert "2 checked, 2 failed" in run("report").out
    listed = run("list", "--outcome", "dry_run").out
    assert (listed.count("checked"), listed.count("dry run"), "refused" in listed) == (2, 2, False)
    assert len(run("list", "--outcome", "refused", "--json").json["records"]) == 1
    assert "checked" in run("show", "G").out


def test_deviations_are_shown_and_counted(store):
    reason = "<b>[red]ECN 7"
    run = store(scan("A", 400), *(scan(serial, 400, deviation=reason) for serial in "BC"))
    assert run("report", "--json").json["reports"][0]["deviations"] == {reason: 2}
    assert reason in run("show", "B").out
    assert reason in run("report").out
    run("report", "--html", "page.html")
    assert "&lt;b&gt;[red]ECN 7" in Path("page.html").read_text("utf-8")


def test_json_has_every_failed_panel_and_the_text_the_latest(monkeypatch):
    for module in ("figures", "json_output"):
        monkeypatch.setattr(f"gammactl.ledger.report.{module}._BATCH_SIZE", 7)
    serials = [f'"S{number:02}' for number in range(25)]
    add_records(*({"serial": serial, **DIM} for serial in serials))
    failed = ledger_command("report", "--json").json["reports"][0]["failed_serials"]
    assert [panel["serial"] for panel in failed] == serials
    shown = ledger_command("report").out
    assert [serial for serial in serials if serial in shown] == serials[5:]


@pytest.mark.parametrize("panels", [10, 30])
def test_the_lower_bounds_lie_below_the_true_index_95_times_in_100(panels):
    generator, limits, found = random.Random(1), '{"white": [-4, null]}', []
    for _ in range(2000):
        series = Series("white")
        series.extend([generator.gauss(0, 1) for _ in range(panels)], [limits] * panels, {limits})
        found.append(series.statistics())
    assert found[0].note == ("under 30 panels" if panels < 30 else None)
    for bound in ("cpk_lower_95", "ppk_lower_95"):
        assert 0.93 < sum(getattr(each, bound) < 4 / 3 for each in found) / len(found) < 0.97
