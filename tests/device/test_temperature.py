from pathlib import Path

import pytest

from gammactl.simulator.faults import Fault
from tests.rigs import KINDS, save


@pytest.fixture
def rig(make_rig):
    return make_rig("real", "BUF18830")


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_read_with_nothing_written(make_rig, wiretap, kind):
    result = make_rig(kind, "BUF18830").json("temperature")
    assert (result["die_c"], result["sensor_c"]) == (41.5, 26.25)
    to_sensor = {sent for sent in wiretap.hex() if sent.startswith("98")}
    assert to_sensor == {f"98 {p} 99" for p in ("fe", "ff", "03", "02", "01", "10", "00", "15")}


@pytest.mark.parametrize(
    ("configuration", "celsius", "reads", "warns"),
    [
        (0, 85.9375, 85.9375, False),
        (4, -20.5, -20.5, False),
        (4, 150, 150, False),
        (0, 150, 127, True),
    ],
)
def test_both_ranges_and_their_ends(rig, configuration, celsius, reads, warns):
    rig.board.sensor.configuration, rig.board.sensor.remote_c = configuration, celsius
    result = rig.json("temperature")
    assert (result["die_c"], "warnings" in result) == (reads, warns)


def test_a_conversion_between_the_two_bytes_is_not_a_reading(rig, wiretap):
    def warm_up(board):
        if wiretap.hex()[-1:] == ["98 01 99"]:
            board.sensor.remote_c = 42.0

    rig.board.sensor.remote_c, wiretap.before_each = 41.9375, warm_up
    assert rig.json("temperature")["die_c"] == 42


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda board: setattr(board, "sensor", None), "no_sensor"),
        (lambda board: setattr(board.sensor, "identity", (0x55, 0x11)), "no_sensor"),
        (lambda board: setattr(board.sensor, "configuration", 0x40), "sensor_off"),
        (lambda board: board.arm(Fault.OPEN_DIODE), "open_diode"),
    ],
)
def test_what_gives_no_temperature_is_named(rig, change, kind):
    rig.change(change)
    result = rig.json("temperature", code=3)
    assert (result["error"]["kind"], "die_c" in result) == (kind, False)


def test_another_address_and_another_part(rig, make_rig):
    rig.board.sensor.address = 0x4D
    codes = [
        rig.run("temperature", "--sensor-address", a).code for a in ("0x4D", "0x4c", "0x74", 77)
    ]
    assert codes == [0, 3, 2, 2]
    assert make_rig().json("temperature", code=2)["error"]["kind"] == "unsupported"


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({}, 63.125),
        ({"temp2_fault": 1}, "open_diode"),
        ({"name": "lm75"}, "no_sensor"),
        ({"temp2_input": ""}, "no_sensor"),
    ],
)
def test_a_sensor_that_the_kernel_owns_is_read_through_hwmon(make_rig, changes, found):
    rig = make_rig("i2c", "BUF18830")
    rig.kernel.bound_addresses.add(0x4C)
    folder = Path("sys/bus/i2c/devices/1-004c/hwmon/hwmon3")
    folder.mkdir(parents=True)
    files = {"name": "tmp411", "temp1_input": 30000, "temp2_input": 63125, "temp2_fault": 0}
    for name, content in (files | changes).items():
        save(folder / name, f"{content}\n")
    result = rig.run("--json", "temperature")
    assert (result.kind if result.code else result.json["die_c"]) == found
