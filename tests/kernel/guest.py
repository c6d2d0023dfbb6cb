"""The checks that run in the guest, each against what the simulated chip really holds.

A script plays a CP2112 or an MCP2221 through /dev/uhid, with the simulator behind it, and the
kernel's own driver makes a bus and a GPIO chip of that. i2c-tools are a second witness. Nothing is
loaded into the host's kernel.
"""

import json
import os
import platform
import re
import signal
import subprocess
import sys
import time
import traceback
from contextlib import contextmanager
from pathlib import Path

from gammactl.simulator.board import Board
from gammactl.simulator.faults import Fault
from gammactl.system.clock import SystemClock
from tests.kernel.cp2112 import Cp2112
from tests.kernel.mcp2221 import UhidMcp2221

GAMMACTL = [sys.executable, "-m", "gammactl", "--json", "--ledger", "ledger.db"]
KERNEL_VERSION = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
STUB = "0"  # the first bus, as its module is loaded at boot
BURN_ON_A_THREAD = """
import sys, threading, gammactl
def burn():
    with gammactl.connect(sys.argv[1], ledger="ledger.db") as chip:
        chip.burn(chip.plan({"OUT2": 800}))
threading.Thread(target=burn).start()
"""
CHECKS = []


def check(function):
    CHECKS.append(function)
    return function


def run(*command, code=0, started=lambda process: None):
    # A process group of its own, as a shell gives it, or Ctrl-Z would not stop it.
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, process_group=0) as process:
        started(process)
        out = process.communicate()[0]
    assert process.returncode == code, (command, process.returncode, out)
    return out.strip()


def gammactl(*arguments, **options):
    return json.loads(run(*GAMMACTL, *arguments, **options))


@contextmanager
def bridge_to(part, *, revision=2, address=0x74):
    with Cp2112(Board(part, SystemClock(), address=address), revision) as bridge:
        yield bridge
    assert bridge.board.chip.violations == []


def burned(bridge):
    """The code and the writes spent of each cell that has any, by bank and pointer."""
    return {
        (bank, pointer): (cell.code, cell.writes)
        for bank, cells in enumerate(bridge.board.chip.memory.otp)
        for pointer, cell in cells.items()
        if cell.writes
    }


def witness(bridge, pointer):
    reply = run("i2ctransfer", "-y", bridge.number, "w1@0x74", hex(pointer), "r2")
    return int(reply.replace(" 0x", ""), 16) & 0x3FF


@check
def a_burn_reaches_both_banks_once():
    Path("two.yaml").write_text("part: BUF08630\nbanks: {0: {OUT1: 900}, 1: {OUT1: 890}}")
    with bridge_to("BUF08630") as bridge:
        assert gammactl(*bridge.options, "burn-otp", "two.yaml", "--yes")["outcome"] == "burned"
        assert burned(bridge) == {(0, 0): (900, 1), (1, 0): (890, 1)}
        assert witness(bridge, 0) == 900
        run("i2ctransfer", "-y", bridge.number, "w1@0x00", "0x06", code=1)
        run("i2ctransfer", "-y", "-a", bridge.number, "w1@0x00", "0x06")


@check
def bksel_moves_only_when_it_must_and_the_live_values_survive_its_pulse():
    with bridge_to("BUF08832") as bridge:
        run("i2ctransfer", "-y", bridge.number, "w3@0x74", "0x01", "0x82", "0xbc")
        gammactl(*bridge.options, "bank", "0")
        assert (bridge.levels, witness(bridge, 1)) == ([0], 700)
        gammactl(*bridge.options, "read", "OUT1", "--otp")
        assert (bridge.levels, witness(bridge, 1)) == ([0, 1, 0], 700)
        assert gammactl(*bridge.options, "bank", "1")["bank"] == 1
        assert bridge.levels == [0, 1, 0, 1]


@check
def a_signal_in_a_burn_spends_one_write():
    def signalled(*numbers):
        def started(process):
            def send():
                bridge.after_a_burn = lambda: None
                for number in numbers:
                    process.send_signal(number)
                    time.sleep(0.01)

            bridge.after_a_burn = send

        return started

    ctrl_z_and_fg = signalled(signal.SIGTSTP, signal.SIGCONT)
    with bridge_to("BUF08630") as bridge:
        gammactl(*bridge.options, "burn-otp", "OUT1=900", "--yes", started=ctrl_z_and_fg)
        run(sys.executable, "-c", BURN_ON_A_THREAD, f"i2c:{bridge.number}", started=ctrl_z_and_fg)
        assert burned(bridge) == {(0, 0): (900, 1), (0, 1): (800, 1)}
        # The control: a program that blocks nothing does burn twice on this kernel.
        frame = ("w3@0x74", "0x02", "0x42", "0xbc")
        run("i2ctransfer", "-y", bridge.number, *frame, started=ctrl_z_and_fg)
        assert burned(bridge)[0, 2] == (700, 2)


@check
def unplugging_in_a_burn_is_named_and_a_second_run_finishes_it():
    burn = ("burn-otp", "OUT1=900", "OUT2=800", "--yes")
    with bridge_to("BUF08630") as bridge:
        bridge.after_a_burn = bridge.unplug
        result = gammactl(*bridge.options, *burn, code=5)
        assert [step["status"] for step in result["registers"]] == ["unknown", "not_burned"], result
        assert "is gone" in result["error"]["message"], result
    with Cp2112(bridge.board) as again:
        gammactl(*again.options, *burn)
    assert burned(again) == {(0, 0): (900, 1), (0, 1): (800, 1)}
    assert again.board.chip.violations == []


@check
def a_revision_1_bridge_burns_without_a_repeated_start():
    with bridge_to("BUF08630", revision=1) as bridge:
        run("i2ctransfer", "-y", bridge.number, "w1@0x74", "0x00", "r2", code=1)
        gammactl(*bridge.options, "burn-otp", "OUT1=900", "--yes")
        assert burned(bridge) == {(0, 0): (900, 1)}


@check
def a_timeout_hides_no_buf18830_and_proves_no_empty_fixture():
    with bridge_to("BUF18830", address=0x75) as bridge:
        found = gammactl(*bridge.options, "id")
        assert (found["part"], found["address"]) == ("BUF18830", 0x75)
        bridge.board.arm(Fault.SDA_STUCK)
        assert "bus is stuck" in gammactl(*bridge.options, "id", code=3)["error"]["message"]


@check
def smbus_words_keep_the_wire_order_and_an_empty_address_is_no_chip():
    # i2cget and i2cset show a word with its first byte on the wire as the low one.
    run("i2cset", "-y", STUB, "0x74", "0x3d", "0xb621", "w")
    gammactl("-a", f"i2c:{STUB}", "write", "OUT1=0x340")
    assert run("i2cget", "-y", STUB, "0x74", "0x00", "w") == "0x4083"
    empty = gammactl("-a", f"i2c:{STUB}", "--address", "0x75", "id", code=3)
    assert empty["error"]["kind"] == "no_chip"


@check
def the_kernels_driver_agrees_with_the_model_of_the_mcp2221():
    Path("two.yaml").write_text("part: BUF08630\nbanks: {0: {OUT1: 900}, 1: {OUT1: 890}}")
    with UhidMcp2221(Board("BUF08630", SystemClock())) as bridge:
        run("i2ctransfer", "-y", bridge.number, "w3@0x74", "0x01", "0x82", "0xbc")
        assert witness(bridge, 1) == bridge.board.chip.memory.outputs[1] == 700
        options = ["-a", f"i2c:{bridge.number}", "--address", "0x74"]
        gammactl(*options, "--bksel", "tied:0", "burn-otp", "OUT1=900", "--yes")
        burn = [*options, "--bksel", f"gpio:{bridge.nodes[0]}:2", "burn-otp", "two.yaml", "--yes"]
        if KERNEL_VERSION >= (6, 4):
            gammactl(*burn)
            assert burned(bridge) == {(0, 0): (900, 1), (1, 0): (890, 1)}
        else:
            # The driver gives a pin's direction for its level (kernel bug 216736).
            assert gammactl(*burn, code=3)["error"]["kind"] == "bank_pin"
            assert burned(bridge) == {(0, 0): (900, 1)}
            assert 1 in bridge.model.levels, "the driver did raise the pin"
        run("i2ctransfer", "-y", bridge.number, "w1@0x75", "0x00", code=1)
        error = gammactl("-a", "mcp2221", "id", code=3)["error"]
        assert error["kind"] == "driver_bound", error
        assert f"-a i2c:{bridge.number} " in error["hint"], error
    assert bridge.board.chip.violations == []


@check
def without_that_driver_the_real_hidapi_burns_through_hidraw():
    Path("two.yaml").write_text("part: BUF08630\nbanks: {0: {OUT1: 900}, 1: {OUT1: 890}}")
    run("busybox", "rmmod", "hid_mcp2221")
    with UhidMcp2221(Board("BUF08630", SystemClock()), ["hidraw*"]) as bridge:
        gammactl("-a", "mcp2221", "--bksel", "mcp2221:GP2", "burn-otp", "two.yaml", "--yes")
        assert burned(bridge) == {(0, 0): (900, 1), (1, 0): (890, 1)}
    assert bridge.board.chip.violations == []


def main():
    os.chdir(Path.home())
    for function in CHECKS:
        try:
            function()
        except Exception:
            traceback.print_exc()
        else:
            sys.stdout.write(f"passed: {function.__name__}\n")


if __name__ == "__main__":
    main()
