import inspect
import re
import signal

import pytest
import yaml

import gammactl
from gammactl.api.line import LineOptions
from gammactl.options import settings
from gammactl.simulator.faults import Fault
from tests.production.shifts import new_panel
from tests.rigs import TV32, TV32_CODES, TV42, save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def start(rig, profile=TV32, **options):
    return gammactl.line(rig.adapter, profile, bksel=rig.bksel, ledger=rig.ledger, **options)


def test_a_panel_is_burned_and_recorded_and_a_failure_does_not_raise(mock):
    with start(mock, lot="L1", serial_pattern=re.compile("a[0-9]", re.IGNORECASE)) as line:
        good, again, junk = line.run("A1"), line.run(" A1\n"), line.run("")
    assert good.passed is True
    assert mock.stored() == TV32_CODES
    assert [again.reason, junk.reason] == ["already_passed", "bad_serial"]
    assert again.passed is False
    assert not again
    assert "serial is done" in again.next_step
    assert [record.id for record in mock.records()] == [r.record_id for r in (good, again, junk)]
    assert mock.records()[0].lot == "L1"


def test_the_result_is_the_commands_json(mock):
    printed = mock.run("--json", "line", TV32, "--yes", stdin="A1").json
    with start(mock) as line:
        result = line.run("B2")
    assert result.to_json() == printed | {"serial": "B2", "record_id": result.record_id}
    assert [key for key in printed if not hasattr(result, key)] == []


def test_every_option_of_the_command_and_of_connect_is_an_argument():
    wanted = {setting.name.replace("-", "_") for setting in settings.LINE}
    wanted |= set(inspect.signature(gammactl.connect).parameters) - {"adapter", "trace"}
    assert set(LineOptions.__annotations__) == wanted | {"log", "timezone"}
    with pytest.raises(TypeError, match="'json'"):
        gammactl.line("mock", TV32, json=True)


def down(*_):
    raise OSError("the server is down")


@pytest.mark.parametrize(
    ("before", "said"),
    [
        (lambda _: False, "said no"),
        (lambda _: "not ordered", "not ordered"),
        (lambda _: 0, "said no: 0"),
        (lambda _: 1, "said no: 1"),
        (down, "the server is down"),
    ],
)
def test_only_a_clear_yes_from_a_before_function_lets_a_panel_be_burned(mock, before, said):
    with start(mock, before=before) as line:
        result = line.run("A1")
    assert result.reason == "refused_by_hook"
    assert said in result.error.message
    assert mock.writes_spent() == 0


def test_hook_functions_are_told_what_programs_are(mock):
    told = []
    with start(mock, before=told.append, after=told.append, operator="op") as line:
        result = line.run("A1")
    assert told[0]["operator"] == "op"
    assert told[1] == result.to_json()


def test_a_failing_after_function_only_warns(mock):
    with start(mock, after=down) as line:
        result = line.run("A1")
    assert result.passed
    assert "the server is down" in result.warnings[0]


def test_functions_serve_as_the_meter_and_the_pattern(make_rig):
    rig, shown = make_rig("real"), []

    def meter():
        picture, grey = shown[-1]
        return (
            rig.board.meter.flicker("VCOM")
            if picture == "flicker"
            else rig.board.meter.luminance(grey)
        )

    light = {"meter": meter, "pattern": lambda *picture: shown.append(picture)}
    with start(rig, tune=True, measure=True, **light) as line:
        assert line.run("A1").gamma == pytest.approx(2.2, abs=0.02)
    assert rig.stored()["VCOM"] == rig.board.best_vcom
    assert rig.records()[0].measurements[0].meter == "python:meter"


@pytest.mark.parametrize("broken", ["meter", "pattern"])
def test_an_instruments_function_that_raises_fails_the_panel_as_that_instrument(mock, broken):
    with start(mock, measure=True, **{"meter": "mock", "pattern": "mock", broken: down}) as line:
        assert line.run("A1").reason == broken
    assert mock.writes_spent() == 0


def test_a_panel_that_may_have_been_left_in_passes_once_the_fixture_was_seen_empty(make_rig):
    rig = make_rig("real")
    with start(rig, rework=True) as line:
        assert line.run("A1").passed
        assert line.run("B2").reason == "panel_not_changed"
        assert not line.wait_until_empty(timeout=0)
        rig.board.powered = False
        assert line.wait_until_empty(timeout=5)
        new_panel(rig.board)
        assert line.run("B2").passed


def test_ctrl_c_is_raised_once_the_panel_is_finished_and_recorded(mock, wiretap):
    wiretap.before_each = lambda _: wiretap.burns() and signal.raise_signal(signal.SIGINT)
    with start(mock) as line, pytest.raises(KeyboardInterrupt):
        line.run("A1")
    assert mock.stored() == TV32_CODES
    assert mock.records()[0].outcome == "burned"


def test_a_loaded_profile_takes_a_supply_but_not_another_part(mock):
    bare = gammactl.load_profile(save("p.yaml", "part: BUF08630\nregisters: {OUT1: 900}"))
    with start(mock, bare, vs=16, per_panel=save("t.csv", "serial,VCOM (V)\nA1,6")) as line:
        assert line.run("A1").vcom == 384
    with pytest.raises(gammactl.InputError, match="another part"):
        start(mock, gammactl.load_profile(TV42), part="BUF08630")


def test_a_shift_that_fails_to_start_or_has_ended_holds_no_lock(mock):
    mock.arm(Fault.NACK)
    with pytest.raises(gammactl.LedgerError):
        gammactl.line(mock.adapter, TV32, ledger="no/such/folder.db")
    with start(mock) as line:
        pass
    with pytest.raises(gammactl.AdapterError, match="closed"):
        line.run("A1")
    mock.json("id")


def test_a_results_json_holds_only_plain_values(mock):
    with start(mock, serial_pattern="A[0-9]") as line:
        results = [line.run(serial).to_json() for serial in ("A1", "a2", "a3", "a4")]
    assert yaml.safe_load(yaml.safe_dump(results)) == results
