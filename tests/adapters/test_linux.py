import errno
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from gammactl.adapters.linux import open_linux
from gammactl.adapters.spec import OpenRequest, parse_adapter
from gammactl.device.link import Link
from gammactl.errors import AdapterError, NackError
from gammactl.simulator.faults import Fault
from tests.rigs import EIGHTEEN, TV32, TV32_CODES, TWO_BANKS, error_text, run


@pytest.fixture
def rig(make_rig):
    return make_rig("i2c")


def test_a_device_file_names_the_same_adapter(rig):
    rig.adapter = "/dev/i2c-1"
    assert "on i2c:1" in rig.run("id").out


def test_a_missing_bus_lists_those_that_exist(rig):
    text = error_text(run("-a", "i2c:7", "id"))
    assert "buses here: i2c:1" in text
    assert "dtparam=i2c_arm=on" in text


def test_no_permission_names_the_group(rig, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr("smbus2.SMBus.open", denied)
    assert "usermod -aG i2c" in error_text(rig.run("id"))


def test_a_file_that_is_no_bus_is_refused(rig, monkeypatch):
    monkeypatch.setattr("smbus2.smbus2.ioctl", pytest.importorskip("fcntl").ioctl)
    assert "not a usable I2C bus" in error_text(rig.run("id"))


@pytest.mark.parametrize("kind", ["i2c", "smbus"])
def test_a_bound_kernel_driver_is_respected_and_named(make_rig, wiretap, kind):
    rig = make_rig(kind)
    rig.kernel.bound_addresses = {0x74}
    Path("sys/bus/i2c/devices/1-0074").mkdir(parents=True)
    Path("sys/pca953x").mkdir()
    os.symlink(Path("sys/pca953x").resolve(), "sys/bus/i2c/devices/1-0074/driver")
    assert "kernel driver pca953x owns 0x74" in error_text(rig.run("write", "OUT1=900"))
    assert not [sent for sent in wiretap.transactions if sent[0] >> 1 == 0x74]


def test_a_driver_on_the_other_address_is_no_obstacle(rig):
    rig.kernel.bound_addresses = {0x75}
    assert rig.json("id")["address"] == 0x74


@pytest.mark.parametrize("number", [errno.ENXIO, 121, errno.EIO, errno.ETIMEDOUT, errno.ENODEV])
def test_whichever_errno_a_nack_becomes_a_burn_is_read_back(rig, number):
    rig.kernel.nack_errno = number
    rig.arm(Fault.LOST_ACK)
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert rig.writes_spent() == 1


def test_smbus_blocks_hold_32_bytes_and_only_the_last_latches(make_rig, wiretap):
    make_rig("smbus", "BUF18830").json("write", EIGHTEEN)
    first, second = wiretap.data_writes()
    assert len(first.split()) == 2 + 32
    assert second == "e8 10 00 00 00 90 01 81 81 83"


def test_a_controller_without_word_transfers_is_refused(rig):
    rig.kernel.functions = 0x60000
    assert "neither I2C nor SMBus" in error_text(rig.run("id"))


def test_speed_cannot_apply_and_says_so(rig):
    assert "kernel sets" in rig.run("id", "--speed", "400k").err
    assert rig.run("id").err == ""


def test_scan_lists_buses_by_name_without_touching_them(rig, wiretap):
    Path("sys/class/i2c-dev/i2c-1").mkdir(parents=True)
    Path("sys/class/i2c-dev/i2c-1/name").write_text("bcm2835 (i2c@7e804000)\n")
    listed = run("--json", "scan").json["adapters"]
    assert listed[0] == {"adapter": "i2c:1", "description": "bcm2835 (i2c@7e804000)"}
    assert wiretap.transactions == []


def test_an_ftdi_pin_on_a_linux_bus_is_a_usage_error(rig):
    rig.bksel = "ftdi:AD5"
    assert "needs an FTDI adapter" in error_text(rig.run("id"), 2)


def test_a_gpio_line_pulled_high_is_taken_over_without_a_glitch(rig):
    rig.gpio.pull, rig.gpio.levels = 1, []
    assert rig.json("burn-otp", "OUT1=900", "--yes")["registers"][0]["bank"] == 1
    assert rig.gpio.levels == [1]
    assert rig.stored(1)["OUT1"] == 900


def test_bank_warns_that_a_gpio_level_may_not_last(rig):
    assert "--hold" in rig.run("bank", "1").err


def test_a_strapped_gpio_line_burns_nothing(rig):
    rig.gpio.strapped = True
    assert rig.json("burn-otp", TWO_BANKS, "--yes", code=3)["error"]["kind"] == "bank_pin"
    assert rig.writes_spent() == 0


@pytest.mark.parametrize(
    ("number", "hint"), [(errno.EACCES, "gpio group"), (errno.EBUSY, "gpioinfo names it")]
)
def test_a_gpio_line_that_cannot_be_had_says_why(rig, number, hint):
    rig.gpio.open_errno = number
    assert hint in error_text(rig.run("id"))


def test_a_gpio_line_that_does_not_exist_is_refused(rig):
    rig.bksel = "gpio:gpiochip0:99"
    assert "cannot use gpio:gpiochip0:99" in error_text(rig.run("id"))


@pytest.mark.parametrize("device", ["null", "zero"])
def test_a_device_that_is_no_gpio_chip_is_named_as_such(make_rig, monkeypatch, device):
    real_chip = pytest.importorskip("gpiod._ext").Chip
    rig = make_rig("i2c")
    monkeypatch.setattr("gpiod._ext.Chip", real_chip)
    rig.bksel = f"gpio:{device}:0"
    error = rig.json("id", code=3)["error"]
    assert error["kind"] == "bank_pin"
    assert "is not a GPIO chip" in error["message"]


def test_without_gpiod_the_extra_is_named(rig, monkeypatch):
    monkeypatch.setitem(sys.modules, "gpiod", None)
    assert '".[gpio]"' in error_text(rig.run("id"), 2)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTSTP", "SIGWINCH"])
def test_a_signal_makes_the_kernel_repeat_no_write(rig, wiretap, name):
    rig.kernel.signal_in_writes = getattr(signal, name)
    rig.json("burn-otp", "OUT1=900", "--yes")
    assert len(wiretap.burns()) == rig.writes_spent() == 1


@pytest.mark.parametrize("burner", ["main", "worker"])
def test_a_ctrl_z_that_another_thread_could_take_burns_once(rig, burner):
    def burn():
        with rig.connect() as chip:
            chip.burn(chip.plan({"OUT1": 900}))

    def signal_state():
        status = Path("/proc/thread-self/status").read_text().splitlines()
        return [line for line in status if line.startswith(("SigBlk", "SigIgn"))]

    rig.kernel.signal_in_writes = signal.SIGTSTP
    with ThreadPoolExecutor(1) as pool:
        before = pool.submit(signal_state).result()
        burn() if burner == "main" else pool.submit(burn).result()
        assert pool.submit(signal_state).result() == signal_state() == before
    assert rig.writes_spent() == 1


@pytest.fixture
def pulsing(make_rig):
    """A part that a BKSEL pulse reloads, on a bridge whose latch is at the other level."""
    rig = make_rig("i2c", "BUF08832")
    rig.json("write", "OUT2=700")
    rig.gpio.latch = 1
    return rig


@pytest.mark.parametrize("command", ["bank 0", "write OUT1=900 --bank 0", "read --bank 0"])
def test_a_gpio_line_at_the_right_level_is_not_driven(pulsing, command):
    pulsing.json(*command.split())
    assert pulsing.gpio.levels == [0]
    assert pulsing.outputs()["OUT2"] == 700


@pytest.mark.parametrize("command", ["burn-otp OUT1=900 --yes", "read --otp", "--trace dump --otp"])
def test_the_first_drive_of_a_gpio_line_is_waited_out_and_undone(pulsing, command):
    pulsing.json(*command.split())
    assert pulsing.gpio.levels[:3] == [0, 1, 0]
    assert pulsing.outputs()["OUT2"] == 700


def test_a_floating_gpio_line_cannot_turn_a_burn_to_the_other_bank(rig, wiretap):
    def drift(_board):
        if wiretap.burns():
            rig.gpio.pull = 1

    wiretap.before_each = drift
    rig.json("burn-otp", "OUT1=900", "OUT2=800", "--yes")
    assert rig.gpio.levels == [0, 1]  # the second is its release
    assert (rig.stored(0)["OUT2"], rig.writes_spent()) == (800, 2)


QUIRKS = pytest.mark.parametrize(("messages", "length"), [(1, 8192), (2, 11), (1, 12), (1, 3)])


@pytest.mark.sampled
@QUIRKS
def test_a_limited_controller_burns_each_register_once(rig, wiretap, messages, length):
    rig.kernel.most_messages, rig.kernel.longest_message = messages, length
    rig.json("burn-otp", TV32, "--yes")
    assert rig.stored() == TV32_CODES
    assert len(wiretap.burns()) == rig.writes_spent() == 12
    assert 1 <= rig.kernel.refusals <= 4


@QUIRKS
def test_a_limited_controller_changes_all_outputs_at_once(make_rig, wiretap, messages, length):
    whole = make_rig("mock", "BUF18830")
    whole.json("write", EIGHTEEN)
    rig = make_rig("i2c", "BUF18830")
    rig.kernel.most_messages, rig.kernel.longest_message = messages, length
    before, seen = tuple(rig.outputs().values()), set()
    wiretap.before_each = lambda board: seen.add(tuple(board.chip.memory.outputs.values()))
    rig.json("write", EIGHTEEN)
    assert seen == {before, tuple(whole.outputs().values())}


def test_a_burn_frame_that_is_too_long_is_not_split(rig, wiretap):
    rig.kernel.longest_message = 2
    result = rig.run("burn-otp", "OUT1=900", "--yes")
    assert "cannot make this transfer" in result.out + result.err
    assert (result.code, wiretap.data_writes(), rig.writes_spent()) == (5, [], 0)


def test_the_trace_shows_a_stop_between_pointer_and_read(rig):
    rig.kernel.most_messages = 1
    sent = [line.partition("#")[0].strip() for line in rig.run("--trace", "id").err.splitlines()]
    assert sent[-2:] == ["w1@0x74 0x3c", "r2@0x74"]


def name_the_bus(name):
    path = Path("sys/class/i2c-dev/i2c-1/name")
    path.parent.mkdir(parents=True)
    path.write_text(name)
    return path


def test_enodev_from_a_bus_that_is_still_there_is_no_chip(rig):
    rig.kernel.nack_errno = errno.ENODEV
    assert rig.json("id")["address"] == 0x74
    rig.board.powered = False
    assert rig.json("id", code=3)["error"]["kind"] == "no_chip"


@pytest.mark.parametrize("number", [errno.ENODEV, errno.ENXIO, errno.EIO, errno.ETIMEDOUT])
@pytest.mark.parametrize("in_a_container", [False, True])
def test_whatever_the_errno_a_bus_that_is_gone_is_unplugged(rig, number, in_a_container):
    rig.kernel.unplugged_errno = number
    if in_a_container:
        rig.kernel.remove_node = lambda: name.unlink(missing_ok=True)
        name = name_the_bus("CP2112 SMBus Bridge on hidraw0")
    rig.arm(Fault.UNPLUGGED)
    assert rig.json("id", code=3)["error"]["kind"] == "unplugged"


def test_a_node_that_goes_a_moment_after_the_bridge_is_no_empty_fixture(rig, monkeypatch):
    clock, remove_node = rig.board.clock, rig.kernel.remove_node
    sleep, due = clock.sleep, clock.now() + 0.08

    def sleep_and_remove(seconds):
        sleep(seconds)
        if clock.now() > due:
            remove_node()

    rig.kernel.remove_node = lambda: None
    monkeypatch.setattr(clock, "sleep", sleep_and_remove)
    rig.arm(Fault.UNPLUGGED)
    assert rig.json("id", code=3)["error"]["kind"] == "unplugged"


def test_the_gpio_line_of_an_unplugged_bridge_says_so(rig):
    rig.gpio.on_the_bridge = True
    with rig.connect() as chip:
        rig.arm(Fault.UNPLUGGED)
        with pytest.raises(AdapterError, match="plug it in again"):
            chip.select_bank(1)


UNCLEAR = pytest.mark.parametrize("number", [errno.ETIMEDOUT, errno.EIO])


@UNCLEAR
@pytest.mark.parametrize("command", ["id", "id --address 0x74", "scan"])
def test_a_bus_that_may_be_stuck_is_never_called_empty(rig, number, command):
    rig.kernel.stuck_errno = number
    rig.arm(Fault.SDA_STUCK)
    error = rig.json(*command.split(), code=3)["error"]
    assert error["kind"] == "no_chip"
    assert "or its bus is stuck" in error["message"]


@UNCLEAR
def test_a_bus_that_sticks_in_a_command_says_so_and_raises_no_nack(rig, number):
    rig.kernel.stuck_errno = number
    with rig.connect() as chip:
        rig.arm(Fault.SDA_STUCK)
        with pytest.raises(AdapterError, match="i2c:1 is stuck") as raised:
            chip.read()
    assert not isinstance(raised.value, NackError)


@UNCLEAR
@pytest.mark.parametrize("part", ["BUF08630", "BUF18830"])
@pytest.mark.parametrize(("address", "other"), [(0x74, "0x75"), (0x75, "0x74")])
def test_a_chip_is_found_where_a_nack_looks_like_a_stuck_bus(
    make_rig, number, part, address, other
):
    rig = make_rig("i2c", part, address=address)
    rig.kernel.nack_errno = number
    (chip,) = rig.json("scan")["chips"]
    assert (chip["part"], chip["address"]) == (part, address)
    assert chip.items() <= rig.json("id").items()
    assert "other address" in rig.json("id", "--address", other, code=3)["error"]["hint"]


@pytest.mark.parametrize("address", [0x74, 0x75])
def test_a_bound_driver_is_named_though_the_other_address_times_out(make_rig, address):
    rig = make_rig("i2c", address=address)
    rig.kernel.nack_errno, rig.kernel.bound_addresses = errno.ETIMEDOUT, {address}
    assert rig.json("id", code=3)["error"]["kind"] == "driver_bound"


@pytest.fixture(params=[errno.ENXIO, errno.EIO, errno.EAGAIN])
def on_mcp2221(request, make_rig):
    def make(part="BUF08630", **board_options):
        rig = make_rig("i2c", part, **board_options)
        name_the_bus("MCP2221 usb-i2c bridge")
        rig.kernel.errno_after_failed_read = request.param
        return rig

    return make


@pytest.mark.sampled
@pytest.mark.parametrize("part", ["BUF08630", "BUF18830"])
@pytest.mark.parametrize("address", [0x74, 0x75])
def test_an_mcp2221_finds_the_chip_despite_one_more_nack_anywhere(on_mcp2221, part, address):
    rig = on_mcp2221(part, address=address)
    for at in range(1, 12):
        rig.arm(Fault.NACK, at)
        found = rig.json("id")
        assert (found["part"], found["address"]) == (part, address)


@pytest.mark.parametrize("left_by_the_last_command", [False, True])
def test_an_mcp2221_knows_an_empty_fixture(on_mcp2221, left_by_the_last_command):
    rig = on_mcp2221()
    rig.board.powered, rig.kernel.read_failed = False, left_by_the_last_command
    assert rig.json("id", code=3)["error"]["kind"] == "no_chip"


def test_an_mcp2221_never_repeats_a_burn_after_a_failed_read(on_mcp2221):
    rig = on_mcp2221()
    rig.kernel.errno_after_failed_read = None  # a kernel with the fix
    with ExitStack() as resources:
        link = Link(open_linux(OpenRequest(parse_adapter("i2c:1")), resources), 0x74)
        assert not link.answers(0x30)
        rig.arm(Fault.LOST_ACK)
        with pytest.raises(NackError):
            link.burn(bytes.fromhex("00 43 84"))
    assert rig.writes_spent() == 1


@pytest.mark.parametrize(
    ("command", "nacks"), [("scan", 2), ("id", 2), ("burn-otp OUT1=900 --yes --address 0x74", 0)]
)
def test_only_an_empty_address_is_nacked_and_only_twice(rig, command, nacks):
    rig.json(*command.split())
    assert rig.kernel.nacks == nacks


def test_the_trace_says_that_only_the_general_call_needs_dash_a(rig):
    lines = rig.run("--trace", "reset", "--yes").err.splitlines()
    (noted,) = [line for line in lines if "i2ctransfer needs -a" in line]
    assert noted.startswith("w1@0x00 0x06 ")
