import json
import shutil
import sqlite3
import statistics
from contextlib import closing

import pytest

from gammactl.ledger.record import Measurement
from gammactl.ledger.sqlite.ledger import Ledger
from tests.ledger.records import add_records, ledger_command, pushed, query, vcom_limits
from tests.rigs import ROOT, TV32, save


def statistics_of(*options, kind=0):
    return ledger_command("report", "--json", *options).json["reports"][kind]["statistics"]


def panels(codes, **fields):
    return [
        {"serial": f"S{-n}", "started_at": f"2026-03-01T10:{n:02}:00.000Z", "vcom": code}
        | {"registers": vcom_limits(350, 410), **fields}
        for n, code in enumerate(codes)
    ]


@pytest.fixture(params=["file", "server"])
def source(request):
    """Gives the options that read the records, once an UPDATE has been applied to them."""

    def options(change=None):
        if request.param == "file":
            with closing(sqlite3.connect("ledger.db")) as file:
                file.executescript(f"UPDATE records {change}" if change else "")
            return []
        pushed(url := request.getfixturevalue("url"))
        if change:
            query(url, f"UPDATE gammactl_details {change}")
        return ["--from", url]

    return options


def test_drift_lowers_ppk_and_not_cpk(source):
    codes = [370, 372, 371, 375, 378, 377, 382, 385, 384, 386]
    add_records(*panels(codes))
    vcom = statistics_of(*source())["vcom"]
    assert vcom["cpk"] == pytest.approx(28 / (3 * (22 / 9) / 1.128))
    assert vcom["ppk"] == pytest.approx(28 / (3 * statistics.stdev(codes)))
    assert "4.307  1.556" in ledger_command("report").out


def test_a_groups_moving_range_is_of_its_own_panels_and_their_last_results(source):
    made = panels([380, 400, 999, 404, 382, 381])
    for fields, station in zip(made, "ababaa", strict=True):
        fields["station"] = station
    made[2]["serial"] = made[5]["serial"]
    add_records(*made)
    groups = ledger_command("report", "--json", "--by", "station", *source()).json["groups"]
    found = [group["statistics"]["vcom"]["cpk"] for group in groups]
    assert found == pytest.approx([29 / (3 * 1.5 / 1.128), 8 / (3 * 4 / 1.128)])


@pytest.mark.parametrize("codes", [[380], [380, 380, 380]])
def test_no_scatter_gives_no_index(codes):
    add_records(*panels(codes))
    vcom = statistics_of()["vcom"]
    assert (vcom["cpk"], vcom["ppk"]) == (None, None)


@pytest.mark.parametrize(("limits", "real"), [((0, 1023), (None, None)), ((0, 410), (None, 410))])
def test_a_vcom_limit_at_the_end_of_the_codes_is_none(limits, real):
    add_records(*panels([380, 384], registers=vcom_limits(*limits)))
    vcom = statistics_of()["vcom"]
    assert (vcom["low"], vcom["high"]) == real
    assert (vcom["cpk"] is None) == (real == (None, None))


def test_a_limit_of_infinity_is_none():
    for flicker in (1, 2):
        taken = (Measurement("flicker", flicker, high=1e99),)
        add_records({"flicker": flicker, "measurements": taken})
    flicker = statistics_of()["flicker"]
    assert (flicker["high"], flicker["cpk"]) == (None, None)


@pytest.mark.parametrize("limits", [(307, 427), (None, None)])
def test_vcom_goes_by_the_profiles_limits_and_not_the_search_window(mock, limits):
    profile = TV32 if limits[0] else save("p.yaml", "part: BUF08630\nregisters: {VCOM: 385}")
    tuning = ["--tune", "--meter", "mock", "--low", 320, "--high", 420]
    assert mock.run("line", profile, "--yes", *tuning, stdin="A1\nB2\nC3").code == 0
    vcom = statistics_of(kind=1)["vcom"]
    assert (vcom["low"], vcom["high"]) == limits
    assert [vcom[index] is None for index in ("cpk", "ppk")] == [limits[0] is None] * 2


@pytest.mark.sampled
@pytest.mark.parametrize("limits", [(350, 410), (None, 410), (None, None)])
@pytest.mark.parametrize(
    "as_released",
    [
        """SET limits = '{"vcom": [300, 500]}', vcom_source = 'meter'""",
        """SET limits = '{"vcom": [0, 1023]}', vcom_source = 'eye'""",
        "SET limits = NULL, vcom_source = NULL",
    ],
)
def test_an_older_record_goes_by_the_limits_that_it_burned(source, limits, as_released):
    add_records(*panels([380, 384], registers=vcom_limits(*limits)))
    vcom = statistics_of(*source(as_released))["vcom"]
    assert (vcom["low"], vcom["high"]) == limits


@pytest.mark.parametrize("change", [None, """SET limits = '{"vcom": [500, 600]}'"""])
def test_of_two_banks_the_limits_are_those_of_the_recorded_code(source, change):
    with closing(Ledger("ledger.db", writable=True)) as ledger:
        ledger.keep_profile("abcd", "banks:")
    registers = vcom_limits(350, 410) + vcom_limits(500, 600, bank=1)
    add_records(*panels([380], registers=registers, vcom_source="profile", profile_sha256="abcd"))
    vcom = statistics_of(*source(change))["vcom"]
    assert (vcom["low"], vcom["high"]) == (350, 410)


@pytest.mark.parametrize("version", [1, 2])
def test_a_released_ledger_gives_the_limits_that_it_burned(version):
    released = ROOT / f"tests/fixtures/ledger-format-{version}.db"
    shutil.copy(released, "ledger.db")
    records = map(json.loads, released.with_suffix(".jsonl").read_text().splitlines())
    record = next(r for r in records if r["outcome"] == "burned" and r["vcom"] and r["serial"])
    targets = {step["name"]: step["target"] for step in record["registers"]}
    vcom = statistics_of("--serial", record["serial"], kind=record["simulated"])["vcom"]
    assert (vcom["low"], vcom["high"]) == (targets["VCOM_LOW"], targets["VCOM_HIGH"])
