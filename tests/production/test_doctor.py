import os
from itertools import cycle

import pytest

from gammactl.simulator.faults import Fault
from tests.rigs import run, save


def checks_of(result):
    return {check["name"]: check for check in result["checks"]}


def test_a_sound_station_passes_with_nothing_changed(make_rig, wiretap):
    rig = make_rig("232h")
    checks = checks_of(rig.json("doctor"))
    assert list(checks) == [
        "libusb",
        "d2xx",
        "adapter",
        "idle_bus",
        "chip",
        "noise",
        "bank_pin",
        "ledger",
    ]
    assert checks.pop("d2xx")["status"] == "skip"
    assert {check["status"] for check in checks.values()} == {"ok"}
    assert all(sent[-1] & 1 for sent in wiretap.transactions), "each ends in a read"
    assert (rig.mpsse.bksel_levels, os.path.exists("ledger.db")) == ([0], False)


def _floating(rig):
    levels = cycle([0, 0, 0, 1, 1, 1, 1])
    rig.board.chip.set_bksel = lambda _level: None
    rig.mpsse._bksel = lambda: next(levels)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("spoil", "failing", "fix"),
    [
        (lambda rig: setattr(rig.bridge, "permitted", False), "adapter", "udev"),
        (lambda rig: rig.arm(Fault.SDA_STUCK), "idle_bus", "pull-ups"),
        (lambda rig: setattr(rig.board, "powered", False), "chip", "digital supply"),
        (lambda rig: rig.arm(Fault.BIT_FLIP, 40), "noise", "Shorten the wires"),
        (lambda rig: rig.arm(Fault.NACK, 40), "noise", "Shorten the wires"),
        (_floating, "bank_pin", "resistor"),
        (lambda _: save("ledger.db", "x" * 5000), "ledger", "Restore"),
    ],
)
def test_each_failure_is_found_and_has_its_fix(make_rig, spoil, failing, fix):
    rig = make_rig("232h")
    spoil(rig)
    checks = checks_of(rig.json("doctor", code=4 if failing == "ledger" else 3))
    assert [name for name, check in checks.items() if check["status"] == "fail"] == [failing]
    assert fix in checks[failing]["fix"]


def test_it_shows_each_setting_and_where_it_came_from(monkeypatch):
    save("gammactl.yaml", "adapter: mock\nlot: L1\nspeed: 400k\n")
    monkeypatch.setenv("GAMMACTL_LOT", "L2")
    settings = run("--json", "doctor", "--speed", "3.4M").json["settings"]
    assert [tuple(settings[name].values()) for name in ("adapter", "lot", "speed", "reserve")] == [
        ("mock", "gammactl.yaml:1"),
        ("L2", "GAMMACTL_LOT"),
        ("3.4M", "--speed"),
        ("1", "default"),
    ]


def test_a_missing_meter_or_table_is_found_before_the_shift():
    save("gammactl.yaml", "adapter: mock\nmeter: ./nope.py\nper-panel: none.csv\n")
    result = run("--json", "doctor")
    failed = [name for name, check in checks_of(result.json).items() if check["kind"]]
    assert (result.code, failed) == (2, ["meter", "per_panel"])


def test_without_an_adapter_it_still_checks_the_ledger():
    checks = checks_of(run("--json", "doctor").json)
    assert (checks["adapter"]["status"], checks["ledger"]["status"]) == ("fail", "ok")
