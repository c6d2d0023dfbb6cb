import re
from types import SimpleNamespace

import pytest

from gammactl.cli.terminal.output import SILENT
from gammactl.cli.terminal.prompt import ask
from gammactl.cli.terminal.scanner import ScannedSerials
from gammactl.errors import RefusedError
from gammactl.production.serials import require_serial
from models.typist import IdleError, Typist

GAPS = pytest.mark.parametrize("gap_s", [0, 0.05, 0.15])
ISO_15434 = "[)>\x1e06\x1dSTV1\x1e\x04"


@pytest.fixture
def typist(monkeypatch):
    typist = Typist(monkeypatch)
    clock = SimpleNamespace(monotonic=lambda: typist.now)
    monkeypatch.setattr("gammactl.cli.terminal.scanner.time", clock)
    return typist


@GAPS
@pytest.mark.parametrize(
    ("sent", "serial"),
    [
        *((f"TV1{end}", "TV1") for end in ("\r", "\n", "\t", "\r\n", "\t\r", "\r\r", "\r\x1b[B")),
        *((text, "TV1") for text in ("\x02TV1\x03\r", "\x02TV1\x03", "\rTV1\r", "\ufeffTV1\r")),
        ("MODEL-32A\rTV1\r", "TV1"),
        ("TV1\r\nMODEL-32A\r\n", "TV1"),
        (f"{ISO_15434}\r", ISO_15434),
        ("TV\x1a\x13\x1b1\r", "TV\x1a\x13\x1b1"),
    ],
)
def test_a_scan_is_one_serial_and_leaves_no_key_behind(typist, sent, serial, gap_s):
    typist.send(sent, gap_s=gap_s)
    serials = ScannedSerials(typist, SILENT, re.compile("TV.*"))
    assert (serials.next_serial(), typist.interrupts) == (serial, 0)
    with pytest.raises(IdleError):
        typist.key()


def test_a_serial_can_be_typed_and_corrected_by_hand(typist):
    typist.send("B3\x7f2\r\x04", gap_s=0.4)
    serials = ScannedSerials(typist, SILENT, None)
    assert (serials.next_serial(), serials.next_serial()) == ("B2", None)


@pytest.mark.parametrize(("sent", "times"), [("\x03", 1), ("\x03\x03", 2), ("A\x03", 0)])
def test_only_the_operators_own_ctrl_c_interrupts(typist, sent, times):
    typist.send(sent, gap_s=0.05)
    typist.send("\x04")
    while typist.key() != "end":
        pass
    assert typist.interrupts == times


def test_a_second_serial_in_one_burst_is_reported_as_ignored(typist):
    typist.send("A1\rB2\r")
    serials = ScannedSerials(typist, SILENT, None)
    assert (serials.next_serial(), serials.panel_done()) == ("A1", True)


@pytest.mark.parametrize(("pause_s", "second"), [(0.5, "B2"), (5, "A1")])
def test_the_same_serial_just_after_its_panel_is_a_second_trigger_pull(typist, pause_s, second):
    typist.send("A1\r")
    serials = ScannedSerials(typist, SILENT, None)
    assert (serials.next_serial(), serials.panel_done()) == ("A1", False)
    typist.send("A1\r", after_s=pause_s)
    typist.send("B2\t")
    assert serials.next_serial() == second


@GAPS
@pytest.mark.parametrize("scan", ["TV1\r", "BURN\r\n", "\x02BURN\x03\r", "\rTV1\t", "TV\x041\r"])
def test_a_scan_does_not_answer_a_question(typist, scan, gap_s):
    typist.send("BU", gap_s=0.3)
    typist.send(scan, gap_s=gap_s)
    typist.send("RP\x7fN\r", gap_s=0.3)
    assert ask(typist, SILENT, "Go on?") == "BURN"


@pytest.mark.parametrize("gap_s", [0, 0.01, 0.05, 0.1, 0.19])
@pytest.mark.parametrize("pause_s", [1.01, 4, 600])
@pytest.mark.parametrize("stray", ["x", "TV00"])
@pytest.mark.parametrize("scan", ["TV1\r", "TV1\r\n", "\x02TV1\x03", "\rTV1\t"])
def test_a_scan_after_stray_keys_is_refused_and_the_next_is_taken(
    typist, scan, stray, pause_s, gap_s
):
    typist.send(stray, gap_s=gap_s)
    typist.send(scan, after_s=pause_s, gap_s=gap_s)
    typist.send(scan, gap_s=gap_s)
    serials = ScannedSerials(typist, SILENT, None)
    with pytest.raises(RefusedError, match="not a readable serial"):
        require_serial(serials.next_serial(), None)
    assert serials.next_serial() == "TV1"


def test_a_scan_that_stutters_is_whole_but_is_not_joined_to_a_stray_key(typist):
    for stray in ("", "x"):
        typist.send(stray)
        typist.send("T", after_s=2)
        typist.send("V12\r", after_s=0.4)
    serials = ScannedSerials(typist, SILENT, None)
    assert (serials.next_serial(), serials.next_serial()) == ("TV12", "\ufffdV12")


def test_keys_are_timed_as_they_arrive_and_not_as_they_are_taken(typist):
    typist.send("x")
    typist.send("TV1\r", after_s=2)
    while typist.now < 10:
        typist.listen()
    assert ScannedSerials(typist, SILENT, None).next_serial() == "\ufffdTV1"


def test_keys_that_piled_up_while_the_process_stood_still_are_refused(typist):
    typist.listen()
    typist.send("x")
    typist.send("TV1\r", after_s=2)
    typist.now += 10
    assert ScannedSerials(typist, SILENT, None).next_serial() == "\ufffdxTV1"


@pytest.mark.parametrize("pause_s", [0.5, 1.5, 5])
def test_a_serial_can_be_typed_in_quick_groups_with_long_pauses(typist, pause_s):
    gaps = [1, 0.04, pause_s, 0.11, 0.18, 0.09, pause_s, 0.03, 0.03, 0.03, pause_s, 0.1, 0.16]
    for char, gap_s in zip("TV1299x\b\b\b34\r", gaps, strict=True):
        typist.send(char, after_s=gap_s)
    assert ScannedSerials(typist, SILENT, None).next_serial() == "TV1234"


def test_keys_from_before_the_station_listened_are_refused(typist):
    typist.send("xTV1\r", after_s=0)
    typist.distrust_waiting_keys()
    typist.send("TV1\r")
    serials = ScannedSerials(typist, SILENT, None)
    assert (serials.next_serial(), serials.next_serial()) == ("\ufffdxTV1", "TV1")
