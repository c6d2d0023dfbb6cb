import threading

import pytest

import gammactl
from gammactl.simulator.faults import Fault
from tests.rigs import ROOT, TV32, TV32_CODES, TV42, TWO_BANKS


def test_every_public_name_resolves():
    assert [name for name in gammactl.__all__ if not hasattr(gammactl, name)] == []
    assert not hasattr(gammactl, "nothing")


def test_write_read_stage_and_latch(mock):
    with mock.connect(vs=16) as chip:
        assert (chip.part, chip.address, chip.simulated) == ("BUF08630", 0x74, True)
        with pytest.warns(UserWarning, match="headroom: OUT8"):
            chip.write({"OUT1": 901, "out8": 3, "VCOM": "6.5 V", "GAIN": -3})
        assert chip.read("OUT1", "OUT8", "vcom", "GAIN") == {
            "OUT1": 901,
            "OUT8": 3,
            "VCOM": 416,
            "GAIN": gammactl.Gain.MINUS_3,
        }
        chip.stage({"OUT1": 902})
        assert mock.outputs()["OUT1"] == 901
        chip.latch()
        assert mock.outputs()["OUT1"] == 902
        chip.acquire()
        assert chip.read("OUT1") == {"OUT1": 512}


def test_what_was_read_can_be_written_back(mock):
    with mock.connect() as chip:
        chip.write(gammactl.load_profile(TV32))
        chip.write(chip.read())
        chip.write({name: cell.code for name, cell in chip.read_otp().items()})
        chip.write(gammactl.load_profile(TV32).codes(0))
    assert mock.outputs() == TV32_CODES


def test_a_burn_goes_through_the_same_guards_and_ledger(mock):
    profile = gammactl.load_profile(TWO_BANKS)
    with mock.connect(station="bench") as chip:
        plan = chip.plan(profile)
        assert (plan.allowed, len(plan.burns), mock.writes_spent()) == (True, 24, 0)
        result = chip.burn(plan, serial="TV9", lot="L7", operator="op-1")
        assert chip.verify(profile, otp=True) == []
        assert chip.read_otp("OUT2", bank=1) == {"OUT2": gammactl.Cell(741, 1, 15)}
        with pytest.raises(gammactl.RefusedError, match="no longer matches"):
            chip.burn(plan)
    (record,) = mock.records()
    assert (record.id, record.serial, record.station) == (result.record_id, "TV9", "bench")
    assert (record.lot, record.operator) == ("L7", "op-1")
    assert result.outcome == record.outcome == "burned"


def test_a_failed_burn_carries_its_account(mock):
    mock.arm(Fault.VS_OFF)
    with mock.connect() as chip, pytest.raises(gammactl.BurnError) as failure:
        chip.burn(chip.plan({"OUT1": 900}))
    assert (failure.value.exit_code, failure.value.result.steps[0].status) == (5, "not_burned")


def test_a_burn_works_off_the_main_thread(mock):
    with mock.connect() as chip:
        chip.burn(chip.plan({"OUT1": 899}))
        thread = threading.Thread(target=lambda: chip.burn(chip.plan({"OUT1": 900})))
        thread.start()
        thread.join()
    assert mock.stored()["OUT1"] == 900


@pytest.mark.parametrize(
    "values", [{"OUT1": 6.5}, {"OUT1": True}, {"OUT1": None}, {"OUT9": 1}, {"GAIN": 8}, {}, TV32]
)
def test_a_bad_value_is_an_input_error(mock, values):
    with mock.connect() as chip, pytest.raises(gammactl.InputError):
        chip.write(values)


def test_arguments_are_taken_as_the_options_are(mock):
    profile = gammactl.load_profile(TWO_BANKS, vs="16V")
    with mock.connect(part=profile.part, vs="16 V", speed=400_000, address=0x74) as chip:
        chip.write({"OUT1": "15 V"})
        for mistake in (profile.codes, lambda: chip.read(["OUT1"])):
            with pytest.raises(gammactl.InputError):
                mistake()
    assert mock.outputs()["OUT1"] == 960


def test_limits_that_clamp_vcom_give_a_warning(mock):
    with mock.connect() as chip, pytest.warns(UserWarning, match="from 512 to 300"):
        chip.write({"VCOM_HIGH": 300})


def test_another_parts_profile_is_refused(mock):
    with mock.connect() as chip, pytest.raises(gammactl.RefusedError, match="not a BUF08832"):
        chip.write(gammactl.load_profile(TV42))


def test_a_failed_connect_and_a_close_both_free_the_lock(mock):
    with pytest.raises(gammactl.RefusedError):
        mock.connect(part="BUF08832")
    with mock.connect() as chip:
        pass
    with pytest.raises(gammactl.AdapterError, match="closed"):
        chip.read()
    assert mock.run("id").code == 0


def test_a_panel_is_tuned_calibrated_and_measured_with_plain_functions(make_rig):
    rig, shown = make_rig("real"), []

    def meter():
        picture, grey = shown[-1]
        return (
            rig.board.meter.flicker("VCOM")
            if picture == "flicker"
            else rig.board.meter.luminance(grey)
        )

    def pattern(picture, grey):
        shown.append((picture, grey))

    start = gammactl.load_profile(TV32, {"OUT2": 770, "OUT7": 254})
    with rig.connect() as chip:
        chip.write(start)
        assert abs(chip.tune(meter, pattern, max_flicker=2).code - 385) <= 1
        assert not chip.measure(meter, pattern, max_error=5).passed
        profile, ramp = chip.calibrate(start, [0, 96, 192, 255], meter, pattern, max_error=5)
        assert (chip.verify(profile), abs(profile.codes()["OUT2"] - 746) <= 1) == ([], True)
        chip.burn(chip.plan(profile))
    assert gammactl.measure(meter, pattern, greys=9).gamma == pytest.approx(ramp.gamma, abs=0.03)


@pytest.mark.parametrize("reading", [None, "12", float("nan"), -99999999, 9.9e37])
def test_a_function_that_gives_no_reading_is_a_meter_error(reading):
    with pytest.raises(gammactl.MeterError):
        gammactl.measure(lambda: reading, lambda *_: None, settle=0)


def test_a_failed_calibration_carries_its_ramp_and_a_misspelt_option_is_refused(mock):
    with mock.connect() as chip:
        with pytest.raises(gammactl.LightError) as failure:
            chip.calibrate(gammactl.load_profile(TV32), "0,96,192,255", "mock", max_error=0.01)
        assert (failure.value.ramp.passed, chip.read("OUT1")) == (False, {"OUT1": 512})
        with pytest.raises(TypeError, match="tolerence"):
            chip.measure("mock", tolerence=0.01)


def test_a_plan_and_a_write_carry_the_warnings_of_their_commands(mock):
    odd = {"OUT1": 700, "OUT2": 800}
    shown = mock.json("burn-otp", "OUT1=700", "OUT2=800", "--dry-run")["warnings"]
    with mock.connect() as chip:
        assert [warning.partition("order")[2] for warning in chip.plan(odd).warnings] == [
            warning.partition("order")[2] for warning in shown
        ]
        with pytest.warns(UserWarning, match="order: OUT2 800 is above OUT1 700"):
            chip.write(odd)


def test_the_tuning_window_may_be_given_in_volts(mock):
    with mock.connect(vs=16) as chip:
        chip.write(gammactl.load_profile(TV32))
        assert chip.tune("mock", low="5V", high="6.5 V").code == 385


@pytest.mark.parametrize("path", sorted((ROOT / "profiles").glob("*.yaml")), ids=lambda p: p.stem)
def test_a_saved_profile_loads_with_the_same_hash(tmp_path, path):
    small_code = "VCOM" if gammactl.load_profile(path).panel.taps else "OUT8"  # no crossing
    profile = gammactl.load_profile(path, {small_code: "0x009"})
    for _ in range(2):
        profile.save(tmp_path / "saved.yaml")
    assert gammactl.load_profile("saved.yaml").sha256 == profile.sha256
