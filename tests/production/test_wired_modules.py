"""Good panels pass however their boards are wired, and bridged ones do not."""

from pathlib import Path

import pytest

import gammactl
from gammactl.simulator.faults import Defect, Fault
from tests.production.modules import (
    CALIBRATE,
    DIVIDERS,
    FOURTEEN,
    INTERLEAVED,
    MEASURE,
    METER,
    TAPS,
    at_each_scan,
    declared,
    error_of,
    outputs,
    powered_up,
    profile_of,
    station_file,
    stored_light,
    true_taps,
    typical_codes,
)
from tests.production.shifts import shift
from tests.rigs import TV32, TV42, run

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SEVEN_TAPS = "0,16,32,64,128,192,255"
WHITE = ("--panel", "normally-white")


def taps_in(path):
    return {level: [*pair] for level, *pair in gammactl.load_profile(path).panel.taps}


def assert_calibrated(mock, start):
    light = stored_light(mock)
    assert light.lightness_error < min(error_of(mock, start) + 0.5, 2.5)
    assert light.flicker < 4


@pytest.mark.sampled
@pytest.mark.parametrize(
    "board",
    [
        INTERLEAVED,
        (*INTERLEAVED, *WHITE),
        ("--references", "OUT8,OUT7,OUT6,OUT5,OUT4,OUT3,OUT2,OUT1", "--part", "BUF08832"),
        ("--references", "OUT1,OUT2,OUT3,OUT6,OUT7,OUT8", "--taps", "0,128,255"),
        ("--driver", "6-bit", "--taps", "0,24,48,63"),
        ("--driver", "6-bit-scaled", "--taps", "0,24,48,63"),
        ("--driver", "6-bit", "--part", "BUF16821", "--taps", "0,1,8,16,32,48,62,63"),
    ],
)
def test_a_declared_board_is_calibrated_with_no_taps_given(mock, board):
    mock.json("mock", "new", "--output-error", 20, "--spread", 2, *board)
    profile, start = declared(mock), typical_codes(mock)
    assert shift(mock, "A1\nB2", *CALIBRATE, profile=profile) == [None, None]
    assert_calibrated(mock, start)
    assert {name for name, writes in mock.wear().items() if writes} <= set(start)
    assert shift(mock, "C3\nD4", "--tune", *MEASURE, profile=profile) == [None, None]


def test_python_takes_the_taps_from_the_profile_and_keeps_the_section(mock):
    mock.json("mock", "new", *INTERLEAVED, "--spread", 3)
    profile, start = gammactl.load_profile(declared(mock)), typical_codes(mock)
    with mock.connect() as chip:
        calibrated, ramp = chip.calibrate(profile, None, "mock")
        with pytest.raises(gammactl.InputError, match="taps"):
            chip.calibrate(gammactl.load_profile(TV42), None, "mock")
    assert ramp.passed
    assert calibrated.panel == profile.panel
    assert calibrated.codes().items() <= mock.outputs().items()
    options = {"tune": True, "calibrate": True, "meter": "mock", "taps": None}
    with gammactl.line(mock.adapter, profile, ledger=mock.ledger, **options) as line:
        assert line.run("A1").passed
    assert_calibrated(mock, start)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("references", "spares", "is_named"),
    [
        (outputs(1, 14), ("OUT15", "OUT16"), False),
        (outputs(1, 14), ("OUT15", "OUT16"), True),
        (f"{outputs(1, 7)},{outputs(10, 16)}", ("OUT8", "OUT9"), False),
        (f"{outputs(1, 7)},{outputs(10, 16)}", ("OUT8", "OUT9"), True),
    ],
)
def test_spare_outputs_are_never_moved_and_burned_only_if_named(
    mock, wiretap, references, spares, is_named
):
    mock.json("mock", "new", "--part", "BUF16821", "--references", references, "--taps", SEVEN_TAPS)
    profile, seen = profile_of(mock, dict.fromkeys(spares if is_named else (), 0)), set()
    indexes = [int(name[3:]) - 1 for name in spares]
    wiretap.before_each = lambda board: seen.update(board.references[n] for n in indexes)
    assert shift(mock, "A1", *CALIBRATE, "--taps", SEVEN_TAPS, profile=profile) == [None]
    assert seen == ({0, 512} if is_named else {512})
    assert [mock.wear()[name] for name in spares] == [is_named] * 2
    assert_calibrated(mock, typical_codes(mock))
    assert shift(mock, "B2", "--tune", *MEASURE, profile=profile) == [None]
    assert "station_unchecked" not in [m.name for m in mock.records()[-1].measurements]


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("profile", "part", "references", "taps"),
    [
        (
            DIVIDERS,
            "BUF08832",
            f"13.75V,{outputs(1, 4)},8.625V,7.375V,{outputs(5, 8)},2.25V",
            "0,32,96,160,224,255",
        ),
        (FOURTEEN, "BUF16821", outputs(1, 14), SEVEN_TAPS),
    ],
    ids=["dividers", "14 references"],
)
def test_the_example_profiles_work_on_their_boards(mock, profile, part, references, taps):
    board = ("--part", part, "--references", references, "--taps", taps, "--output-error", 20)
    mock.json("mock", "new", *board)
    loaded = gammactl.load_profile(profile)
    given = () if loaded.panel.taps else ("--taps", taps)
    assert shift(mock, "A1\nB2", *CALIBRATE, *given, profile=profile) == [None, None]
    assert_calibrated(mock, loaded.codes())
    assert shift(mock, "C3", "--tune", *MEASURE, *given, profile=profile) == [None]
    mock.json("mock", "new", *board)
    mock.json("qualify", profile, *METER, *given, "--save-profile", "found.yaml")
    assert ",".join(map(str, taps_in("found.yaml"))) == taps


@pytest.mark.sampled
@pytest.mark.parametrize("taps", [("--taps", TAPS), ()])
def test_calibrate_prints_the_section_that_an_unusual_order_needs(mock, taps):
    mock.json("mock", "new", *INTERLEAVED)
    path, before = Path(profile_of(mock)), mock.outputs()
    result = mock.run("calibrate", path, *taps, *METER)
    assert (result.code, mock.outputs()) == (2, before)
    section = result.err[result.err.index("version: 2") :]
    path.write_text(path.read_text().replace("version: 1\n", "") + section)
    assert list(taps_in(path).values()) == list(true_taps(mock).values())
    if taps:
        mock.json("calibrate", path, *METER, "-o", "out.yaml")
        assert taps_in("out.yaml") == true_taps(mock)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("board", "taps"),
    [
        ((*INTERLEAVED, *WHITE), None),
        (INTERLEAVED, TAPS),
        ((), TAPS),
        (("--taps", "0,64,160,255", "--inversion", "column"), None),
        (WHITE, TAPS),
        (("--driver", "6-bit", "--taps", "0,24,48,63"), "0,24,48,63"),
    ],
)
def test_qualify_saves_the_true_wiring_and_the_line_can_use_it(mock, board, taps):
    mock.json("mock", "new", *board)
    given = ("--taps", taps) if taps else ()
    mock.json("qualify", profile_of(mock), *METER, *given, "--save-profile", "found.yaml")
    found = gammactl.load_profile("found.yaml")
    saved, true = taps_in("found.yaml"), true_taps(mock)
    assert list(saved.values()) == list(true.values())
    assert list(saved) == pytest.approx(list(true), abs=0 if taps else 1)  # a search is within one
    assert found.panel.inversion == mock.board.panel.design.inversion
    assert found.codes() == typical_codes(mock)
    assert shift(mock, "A1", *CALIBRATE, profile="found.yaml") == [None]
    assert_calibrated(mock, found.codes())


def test_qualify_saves_no_profile_unless_it_passed(mock):
    mock.arm(Fault.VIDEO_RANGE)
    mock.json("qualify", TV32, *METER, "--taps", TAPS, "--save-profile", "found.yaml", code=1)
    assert not Path("found.yaml").exists()


def test_a_shift_says_at_its_start_that_dividers_weaken_the_dimming_check(mock):
    result = mock.run("line", DIVIDERS, "--yes", *MEASURE)
    assert "a mild one can be missed" in " ".join(result.err.split())


def test_qualify_refuses_one_file_for_both_outputs(mock):
    outputs = ("--save-profile", "found.yaml", "-o", "./found.yaml", "--force")
    assert mock.run("qualify", TV32, *METER, "--taps", TAPS, *outputs).code == 2
    assert not Path("found.yaml").exists()


@pytest.mark.parametrize(("key", "other"), [("taps", "0,64,128,255"), ("inversion", "row")])
def test_the_panel_section_wins_over_the_station_and_refuses_a_flag(mock, monkeypatch, key, other):
    profile = profile_of(mock, panel={"taps": true_taps(mock), "inversion": "dot"})
    line = ("line", profile, "--yes", "--tune", *MEASURE)
    refused = mock.run(*line, f"--{key}", other, stdin="A1")
    assert (refused.code, mock.writes_spent()) == (2, 0)
    assert other in refused.err
    with pytest.raises(gammactl.InputError, match=other):
        gammactl.line(mock.adapter, profile, measure=True, meter="mock", **{key: other})
    from_file = mock.run("--config", station_file(**{key: other}), *line, stdin="A1")
    monkeypatch.setenv(variable := f"GAMMACTL_{key.upper()}", other)
    from_variable = mock.run(*line, stdin="B2")
    for result, source in ((from_file, "station.yaml"), (from_variable, variable)):
        assert result.code == 0, result.err
        assert any(source in each and "ignored" in each for each in result.err.splitlines())
        assert stored_light(mock).flicker < 4
    assert mock.run(*line, "--taps", TAPS, "--inversion", "dot", stdin="C3").code == 0


def test_a_flag_wins_at_the_bench_and_the_command_says_so(mock):
    wrong = dict(zip((0, 32, 128, 255), true_taps(mock).values(), strict=True))
    profile = profile_of(mock, panel={"taps": wrong})
    assert mock.json("calibrate", profile, *METER, code=1)["error"]["kind"] == "station_check"
    result = mock.json("calibrate", profile, *METER, "--taps", TAPS)
    assert any("--taps is used" in warning for warning in result["warnings"])
    mock.json("qualify", profile, *METER, "--taps", TAPS, "--save-profile", "found.yaml")
    assert taps_in("found.yaml") == true_taps(mock)


def bridging(serial, pin):
    def act(board, scanned):
        board.panel.defect = Defect.PIN_SHORTED_BELOW if scanned == serial else None
        board.panel.pin = pin

    return at_each_scan(act)


def true_dc(mock, codes):
    return mock.board.panel.max_dc_volts([codes[f"OUT{n}"] for n in range(1, len(codes))])


@pytest.mark.sampled
@pytest.mark.parametrize("pin", [2, 3, 11, 12])
@pytest.mark.parametrize("serials", ["A1\nB2", "B2"], ids=["later", "first"])
@pytest.mark.parametrize("steps", [CALIBRATE, ("--tune", *MEASURE)], ids=["calibrate", "measure"])
def test_a_bridge_fails_the_line_and_nothing_is_burned(mock, steps, serials, pin):
    mock.json("mock", "new", "--part", "BUF16821", "--output-error", 20)
    profile, codes = declared(mock), typical_codes(mock)
    with bridging("B2", pin):
        *good, bridged = shift(mock, serials, *steps, profile=profile)
    assert true_dc(mock, codes) > 0.15
    assert (any(good), bridged, mock.writes_spent()) == (False, "pin_fault", 0)
    assert f"OUT{pin + 1}" in mock.records()[-1].message


def test_a_bridge_fails_calibrate_and_passes_a_line_that_trusts_the_pins(mock):
    mock.json("mock", "new", "--part", "BUF16821")
    profile, before = declared(mock), mock.outputs()
    mock.json("mock", "fault", "pin-shorted-below", "--pin", "OUT3")
    result = mock.json("calibrate", profile, *METER, "-o", "out.yaml", code=1)
    assert result["error"]["kind"] == "pin_fault"
    assert (mock.outputs(), Path("out.yaml").exists()) == (before, False)
    steps = ("--tune", *MEASURE, "--trust", "pins")
    with bridging("B2", 2):
        trusting = mock.run("line", profile, "--yes", *steps, stdin="A1\nB2")
    assert trusting.code == 0, trusting.err
    assert "a solder bridge can pass" in trusting.err
    assert powered_up(mock).max_dc_volts > 0.15
    assert "trusted_pins" in [m.name for m in mock.records()[0].measurements]


@pytest.mark.parametrize(
    ("board", "taps", "is_warned"),
    [
        ((), ("--taps", TAPS), False),
        ((), (), True),
        (INTERLEAVED, ("--taps", TAPS), True),
    ],
)
def test_a_shift_says_at_its_start_when_it_cannot_test_the_pins(mock, board, taps, is_warned):
    mock.json("mock", "new", *board)
    result = run(*mock.options(), "line", profile_of(mock), "--yes", *MEASURE, *taps)
    assert result.code == 0, result.err
    assert ("a solder bridge can pass" in result.err) == is_warned


@pytest.mark.sampled
@pytest.mark.parametrize("fault", ["colour-profile", "dimming", "video-range", "clipped-range"])
@pytest.mark.parametrize("steps", [CALIBRATE, ("--tune", *MEASURE)], ids=["calibrate", "measure"])
def test_a_station_that_goes_wrong_is_stopped_and_the_same_panel_passes_later(mock, steps, fault):
    faults, spent = iter([None, Fault(fault), None]), []

    def act(board, _serial):
        board.fault = next(faults)
        spent.append(sum(cell.writes for cell in board.chip.memory.otp[0].values()))

    with at_each_scan(act):
        reasons = shift(mock, "A1\nB2\nB2", *steps, "--taps", TAPS)
    assert (reasons, spent) == ([None, "station_check", None], [0, 0, 0])
    assert stored_light(mock).lightness_error < error_of(mock, typical_codes(mock)) + 0.5
