import ast
import re

import pytest

import gammactl
from gammactl.error_kinds import KINDS
from tests.rigs import ROOT


def documented():
    """Each kind of the troubleshooting page, with its section's exit code and its row."""
    for section in (ROOT / "docs/troubleshooting.md").read_text("utf-8").split("\n## "):
        if heading := re.match(r".*\(exit (\d+)\)", section):
            for row in re.findall(r"(?m)^\| `.*", section):
                for name in re.findall(r"`(\w+)`", row.split("|")[1]):
                    yield name, int(heading[1]), row


def kinds_in_the_source():
    """The kinds given to an error, to an error's class, or to a plan's refusal."""
    for path in (ROOT / "gammactl").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            match node:
                case ast.keyword("kind", ast.Constant(str(name))):
                    yield name
                case ast.Assign([ast.Name("kind")], ast.Constant(str(name))):
                    yield name
                case ast.Call(ast.Name("Refusal"), [ast.Constant(str(name)), *_]):
                    yield name


def test_the_table_has_exactly_the_kinds_that_are_raised():
    assert set(kinds_in_the_source()) == set(KINDS)


def test_the_troubleshooting_page_has_every_kind_under_its_exit_code():
    assert {(name, code) for name, code, _ in documented()} == {
        (name, kind.exit_code) for name, kind in KINDS.items()
    }


def test_the_troubleshooting_page_marks_what_is_no_attempt():
    assert {name for name, _, row in documented() if "*No attempt*" in row} == {
        name for name, kind in KINDS.items() if not kind.is_attempt
    }


@pytest.mark.parametrize(("kind", "code"), [("tune_meter", 1), ("meter", 3), ("my_own", 1)])
def test_an_errors_kind_gives_its_exit_code(kind, code):
    assert gammactl.GammactlError("", kind=kind).exit_code == code


def test_the_manuals_query_leaves_out_each_kind_that_is_no_attempt():
    page = (ROOT / "docs/ledger.md").read_text("utf-8")
    (names,) = re.findall(r"NOT IN \((.*?)\)", page, re.DOTALL)
    no_attempts = {name for name, kind in KINDS.items() if not kind.is_attempt}
    assert set(re.findall(r"\w+", names)) == no_attempts


RELEASED_NUMBERS = """
101=error 102=mismatch 103=tune_edge 104=tune_flat 105=tune_flicker 106=tune_slow 107=tune_meter
108=tune_cancelled 109=gamma_out_of_tolerance 110=grey_off_target 111=contrast_too_low
112=white_too_dim 113=white_too_bright 114=flicker_too_high 115=light_unsteady 116=ramp_dark
117=ramp_flat 118=ramp_falling 119=no_response 120=pin_fault 121=station_check 201=usage 202=input
203=unsupported 204=missing_extra 301=adapter 302=no_adapter 303=unplugged 304=no_libusb
305=permission 306=busy 307=driver_bound 308=no_chip 309=two_chips 310=unknown_chip 311=stuck_bus
312=noise 313=bus 314=bank_pin 315=no_sensor 316=open_diode 317=sensor_off 318=meter 319=pattern
320=mock_file 321=internal 401=refused 402=wrong_part 403=no_confirmation 404=declined
405=wrong_profile 406=too_few_writes 407=limits 408=range 409=chip_changed 410=final_check
411=ledger 412=push 413=bad_serial 414=already_passed 415=panel_not_changed 416=refused_by_hook
417=not_in_table 418=too_many_attempts 419=serial_in_use 420=bad_table 501=not_stored
502=bad_cell 503=unproven 601=interrupted
"""


def test_an_error_number_never_changes_and_belongs_to_one_kind():
    numbers = [f"{kind.error_number}={name}" for name, kind in KINDS.items()]
    assert sorted(numbers) == sorted(RELEASED_NUMBERS.split())
    assert len({kind.error_number for kind in KINDS.values()}) == len(KINDS)


def test_the_troubleshooting_page_gives_each_kinds_number():
    page = (ROOT / "docs/troubleshooting.md").read_text("utf-8")
    assert set(re.findall(r"`(\w+)` (\d{3})\b", page)) == {
        (name, str(kind.error_number)) for name, kind in KINDS.items()
    }


def test_the_reference_gives_each_kinds_number_and_action():
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    assert set(re.findall(r"(?m)^\| (\d+) \| `(\w+)` \| (\w+) \|$", page)) == {
        (str(kind.error_number), name, kind.action) for name, kind in KINDS.items()
    }
