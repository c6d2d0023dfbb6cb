"""The part with OTP, two VCOMs and no limits, through every command."""

import pytest

import gammactl
from tests.rigs import KINDS, SIXTEEN, run, save

CODES = gammactl.load_profile(SIXTEEN).codes()


@pytest.fixture
def rig(make_rig):
    return make_rig("mock", "BUF16821")


@pytest.mark.parametrize("kind", KINDS)
def test_its_burn_frames_and_its_warning(make_rig, wiretap, kind):
    rig = make_rig(kind, "BUF16821")
    (warning,) = rig.json("burn-otp", SIXTEEN, "--yes")["warnings"]
    assert ("inferred" in warning, "selftest" in warning, rig.stored()) == (True, True, CODES)
    burns = wiretap.burns()
    assert [burns[0], *burns[15:]] == ["e8 00 43 70", "e8 0f 40 90", "e8 12 41 81", "e8 13 41 83"]


def test_every_command_works_or_says_what_it_lacks(rig):
    assert rig.json("id")["die_id"] == 0x5927
    for words in (
        *(["scan"], ["doctor"], ["write", SIXTEEN], ["verify", SIXTEEN], ["latch"], ["read"]),
        *(["tune", "VCOM2", "--meter", "mock"], ["burn-otp", "--current", "-y"], ["bank", 1]),
        *(["acquire"], ["reset", "-y"], ["dump", "--otp", "-o", "d.yaml"], ["mock", "show"]),
        *(["verify", "d.yaml", "--otp"], ["ledger", "show"], ["profile", "show", SIXTEEN]),
    ):
        rig.json(*words)
    for words in (["limits"], ["gain"], ["write", "VCOM=400"]):
        assert rig.json(*words, code=2)["error"]["kind"] == "unsupported"


def test_the_wear_of_the_second_vcom_alone_is_counted(rig):
    for code in (400, 401, 402):
        rig.json("burn-otp", f"VCOM2={code}", "--yes")
    registers = rig.json("read", "--otp")["registers"]
    assert {n: r["writes_used"] for n, r in registers.items() if r["writes_used"]} == {"VCOM2": 3}


@pytest.mark.parametrize(("given", "tuned"), [("OUT1: 880", "VCOM1"), ("VCOM2: 300", "VCOM2")])
def test_a_line_tunes_the_vcom_that_the_profile_gives(rig, given, tuned):
    path = save("p.yaml", f"part: BUF16821-Q1\nregisters: {{{given}}}")
    result = rig.run("--json", "line", path, "--yes", "--tune", "--meter", "mock", stdin="A1")
    assert (result.json["vcom"], "selftest" in result.err) == (rig.stored()[tuned], True)
    assert abs(rig.stored()[tuned] - rig.board.best_vcom) <= 1


def test_a_worn_mock_and_the_starter_make_a_falling_curve():
    run("mock", "new", "-p", "BUF16821", "--used", 2)
    run("-a", "mock", "dump", "-o", "worn.yaml")
    run("profile", "new", "BUF16821", "-o", "new.yaml")
    assert run("profile", "check", "worn.yaml", "new.yaml", "--strict").code == 0


@pytest.mark.parametrize(("speed", "warns"), [("3.4M", True), ("2.5M", False)])
def test_a_clock_too_fast_for_the_q1_warns(make_rig, speed, warns):
    rig = make_rig("232h", "BUF16821")
    assert ("warnings" in rig.json("id", "--speed", speed)) == warns
    assert max(rig.mpsse.clock_rates)[0] == (3_333_333 if warns else 2_500_000)
