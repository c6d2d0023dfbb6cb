"""measure and calibrate, from the command line."""

import signal
from pathlib import Path

import pytest

import gammactl
from gammactl.simulator.faults import Fault
from gammactl.simulator.light import SimulatedMeter
from gammactl.simulator.models import MODELS
from models.konica import konica
from tests.rigs import DOES_NOTHING, TV32, TWO_BANKS, python_command, run, save
from tests.terminal import Terminal

MOCK = ("--meter", "mock")
TAPS = ("--taps", "0,96,192,255")


def test_the_example_measures_at_gamma_2_2_and_its_other_bank_darker(mock):
    mock.json("write", TWO_BANKS)
    result = mock.json("measure", *MOCK)
    assert (round(result["gamma"], 1), result["passed"], len(result["points"])) == (2.2, True, 17)
    assert result["contrast"] == result["white"] / result["black"]
    assert set(result["points"][0]) == {"grey", "luminance", "target"}
    mock.json("write", TWO_BANKS, "--bank", 1)
    result = mock.json("measure", *MOCK, "--tolerance", 0.1, code=1)
    assert (round(result["gamma"], 1), result["error"]["kind"]) == (2.3, "gamma_out_of_tolerance")


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("name", "mark"), [("r.csv", b"grey,lum"), ("r.png", b"\x89PNG"), ("r.svg", b"<?xml")]
)
def test_a_ramp_is_saved_even_if_it_fails(mock, name, mark):
    mock.json("write", TV32)
    result = mock.run("measure", *MOCK, "--gamma", 1.8, "-o", name)
    assert (result.code, Path(name).read_bytes()[: len(mark)]) == (1, mark)
    assert (
        "SIMULATED FAIL: gamma 2." in result.out,
        max(map(len, result.out.splitlines()[:-2])) <= 80,
    ) == (True, True)


@pytest.mark.parametrize(
    ("fault", "kind"), [(Fault.PROBE_OFF, "ramp_dark"), (Fault.PATTERN_STUCK, "ramp_flat")]
)
def test_a_probe_off_the_panel_and_a_stuck_pattern_are_named(mock, fault, kind):
    mock.json("write", TV32)
    mock.arm(fault)
    assert mock.json("measure", *MOCK, code=1)["error"]["kind"] == kind
    assert mock.json("calibrate", TV32, *TAPS, *MOCK, code=1)["error"]["kind"] == kind


def test_it_needs_no_chip_with_a_real_meter_and_a_pattern_program():
    def luminance():
        return 0.3 + 300 * (int(Path("shown").read_text().split()[-1]) / 255) ** 2.3

    show = python_command("print(os.environ['GAMMACTL_GREY'], file=open('shown', 'a'))")
    with konica("ca410", "socket", luminance=luminance, flicker=lambda: 1) as ca410:
        result = run(
            "--json",
            "measure",
            "--meter",
            ca410.option,
            "--pattern",
            show,
            "--settle",
            0,
            "--greys",
            5,
        )
    assert (result.code, round(result.json["gamma"], 3), result.json["simulated"]) == (
        0,
        2.3,
        False,
    )
    assert Path("shown").read_text().split() == [
        *["255", "32", "0", "32"],
        "255",
        "191",
        "128",
        "64",
        "0",
        "255",
    ]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "needs a meter"),
        (["--meter", DOES_NOTHING], "needs a source of patterns"),
        (["--meter", DOES_NOTHING, "--pattern", "ask"], "needs a terminal"),
        ([*MOCK, "-o", "r.txt"], ".csv, .png or .svg"),
        ([*MOCK, "-o", "no/r.csv"], "cannot write"),
        ([*MOCK, "--gamma", "22"], "--gamma"),
        ([*MOCK, "-a", "i2c:1"], "only with the mock"),
    ],
)
def test_what_cannot_work_is_refused_before_any_reading(words, said):
    result = run("measure", *words)
    assert (result.code, said in result.err) == (2, True), result.err


def test_ask_waits_for_the_operators_own_enter(mock):
    mock.json("write", TV32)
    with Terminal(
        *mock.options(), "measure", *MOCK, "--pattern", "ask", "--greys", 3, "--trust", "settle"
    ) as terminal:
        terminal.wait_for("Show grey 255")
        terminal.type("TV1\r\n")
        terminal.wait_for("was ignored")
        assert "grey 128" not in terminal.text
        for following in ("Show grey 128", "Show grey 0"):
            terminal.type("\r")
            terminal.wait_for(following)
        terminal.type("\x1b")
        assert terminal.exit_code() == 1


@pytest.mark.sampled
@pytest.mark.parametrize("kind", ["normally-black", "normally-white"])
@pytest.mark.parametrize("part", MODELS)
def test_calibrate_leaves_gamma_2_2_live_and_saved_and_burns_nothing(mock, part, kind):
    mock.json("mock", "new", "-p", part, "--panel", kind)
    taps = ",".join(map(str, mock.board.panel.design.taps))
    run("profile", "new", part, "-o", "start.yaml")
    save("start.yaml", Path("start.yaml").read_text().replace(": 412", ": 385"))
    result = mock.json("calibrate", "start.yaml", "--taps", taps, *MOCK, "-o", "p.yaml")
    saved = gammactl.load_profile("p.yaml").codes()
    assert saved == {name: cell["code"] for name, cell in result["registers"].items()}
    assert (saved.items() <= mock.outputs().items(), mock.writes_spent()) == (True, 0)
    assert len(result["readings"]) <= 4 * (taps.count(",") + 1) + 64
    assert abs(mock.json("measure", *MOCK)["gamma"] - 2.2) < 0.06


def test_out_of_tolerance_it_says_what_is_left_and_puts_everything_back(mock):
    mock.json("mock", "new", "--string", "even")
    before = mock.outputs()
    result = mock.json("calibrate", TV32, *TAPS, *MOCK, "--max-error", 10, "-o", "p.yaml", code=1)
    assert ("best codes leave" in result["error"]["hint"], result["after"]["passed"]) == (
        True,
        False,
    )
    assert (mock.outputs(), Path("p.yaml").exists()) == (before, False)


def test_ctrl_c_puts_everything_back(mock, monkeypatch):
    def luminance(meter, grey, register, real=SimulatedMeter.luminance):
        return signal.raise_signal(signal.SIGINT) if meter.readings == 5 else real(meter, grey)

    before = mock.outputs()
    monkeypatch.setattr(SimulatedMeter, "luminance", luminance)
    assert (mock.run("calibrate", TV32, *TAPS, *MOCK).code, mock.outputs()) == (130, before)


@pytest.mark.parametrize(
    ("registers", "words", "said"),
    [
        ("OUT1: 900", TAPS, "does not give OUT2"),
        (", ".join(f"OUT{n}: 512" for n in range(1, 9)), TAPS, "must fall"),
        (None, (), "needs the source driver's taps"),
        (None, ("--taps", "0,255"), "--taps: the BUF08630 has 4 pairs"),
    ],
)
def test_a_start_that_cannot_be_calibrated_is_refused(mock, wiretap, registers, words, said):
    path = save("p.yaml", f"registers: {{{registers}}}") if registers else TV32
    result = mock.run("calibrate", path, *words, *MOCK)
    assert (result.code, said in result.err, wiretap.data_writes()) == (2, True, [])


def test_a_calibrated_profile_is_named_after_its_file(mock):
    mock.json("calibrate", TV32, *TAPS, *MOCK, "-o", "lot 42.yaml")
    assert gammactl.load_profile("lot 42.yaml").name == "lot 42"
