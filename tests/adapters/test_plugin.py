"""Adapters from plug-ins and bridge objects. The behaviour suite and the sweep have one too."""

import ctypes
import subprocess
import sys
import threading

import pytest

import gammactl
from gammactl.simulator.faults import Fault
from tests.plugins import BoardBridge, declare, install
from tests.rigs import TV32, TV32_CODES, run, save

BURN = ("burn-otp", "OUT1=900", "OUT2=700", "--yes")
RAISED = [OSError("gone"), RuntimeError("bug"), SystemExit(0), gammactl.InputError("not ours")]


@pytest.fixture
def rig(make_rig):
    return make_rig("plugin")


def raising(error):
    def fail(*_):
        raise error

    return fail


def after_transfer(monkeypatch, change):
    real = BoardBridge.transfer
    monkeypatch.setattr(
        BoardBridge, "transfer", lambda self, *sent: change(sent[1], real(self, *sent))
    )


def is_burn(write):
    return len(write) == 3 and write[1] & 0x40


def assert_fails(result, code=3):
    assert (result.code, "acme" in result.err, "Traceback" in result.err) == (code, True, False)


def test_it_gets_its_target_and_speed_and_cannot_spoil_the_json(rig, monkeypatch):
    def opener(*arguments):
        sys.stdout.write(f"{arguments}\n")
        return BoardBridge(rig.board)

    install(monkeypatch, "adapters", opener)
    result = run("-a", "ACME:Port:1", "--speed", "400k", "--json", "id")
    assert (result.json["part"], result.err) == ("BUF08630", "('Port:1', 400000)\n")


def test_a_name_that_no_package_declares_is_bad_input_as_in_every_release():
    result = run("-a", "acme:1", "id")
    assert_fails(result, 2)
    assert "install the plug-in" in result.err


@pytest.mark.parametrize("source", [None, "", "import no_such_library", "raise SystemExit", "("])
def test_one_that_cannot_be_imported_breaks_nothing_else(monkeypatch, source):
    declare(monkeypatch, "adapters", acme="acme_broken:open")
    if source is not None:
        save("site/acme_broken.py", source)
    assert_fails(run("-a", "acme", "id"))
    sys.modules.pop("acme_broken", None)
    assert run("-a", "acme", "doctor").code == 3
    assert "acme" in [found["adapter"] for found in run("--json", "scan").json["adapters"]]
    assert run("-a", "mock", "id").code == 0


@pytest.mark.parametrize("error", RAISED, ids=repr)
@pytest.mark.parametrize("method", ["__init__", "transfer", "level", "close"])
def test_whatever_it_raises_is_exit_3_with_its_name(rig, monkeypatch, method, error):
    monkeypatch.setattr(BoardBridge, method, raising(error))
    assert_fails(rig.run("read"))


@pytest.mark.parametrize(
    "change", [lambda r: r[:-1], lambda r: r + b"\0", list, len, bool, lambda _: None, bytes.hex]
)
def test_a_wrong_reply_burns_nothing(rig, monkeypatch, change):
    after_transfer(monkeypatch, lambda _, reply: change(reply))
    assert_fails(rig.run(*BURN))
    assert rig.writes_spent() == 0


@pytest.mark.parametrize(
    ("member", "value"),
    [("max_transfer", 2), ("reports_data_nacks", "no"), ("transfer", None), ("level", lambda _: 2)],
)
def test_a_wrong_member_is_refused(rig, monkeypatch, member, value):
    monkeypatch.setattr(BoardBridge, member, value)
    assert_fails(rig.run(*BURN))


@pytest.mark.parametrize("error", [*RAISED, gammactl.NackError(), KeyboardInterrupt()], ids=repr)
def test_a_burn_that_landed_and_raised_keeps_its_silence_and_is_not_resent(
    rig, monkeypatch, wiretap, error
):
    after_transfer(monkeypatch, lambda write, reply: raising(error)() if is_burn(write) else reply)
    assert rig.run(*BURN).code == 0
    assert len(wiretap.burns()) == rig.writes_spent() == 2


def test_a_bridge_that_dies_in_a_burn_gives_exit_5(rig, monkeypatch, wiretap):
    after_transfer(monkeypatch, lambda _, reply: sys.exit(0) if wiretap.burns() else reply)
    monkeypatch.setattr(BoardBridge, "close", raising(OSError("gone")))
    assert_fails(rig.run(*BURN), 5)
    assert (rig.writes_spent(), rig.records()[0].outcome) == (1, "failed")


def test_a_bridge_that_drops_a_burn_frame_is_found_out(rig, monkeypatch):
    real = BoardBridge.transfer
    monkeypatch.setattr(
        BoardBridge, "transfer", lambda self, *sent: b"" if is_burn(sent[1]) else real(self, *sent)
    )
    assert rig.run(*BURN).code == 5


def test_a_failure_to_close_after_a_burn_does_not_say_that_nothing_was_burned(rig, monkeypatch):
    monkeypatch.setattr(BoardBridge, "close", raising(SystemExit(0)))
    assert_fails(rig.run(*BURN), 5)
    assert rig.records()[0].outcome == "burned"
    assert rig.json("read", code=3)["error"]["kind"] == "adapter"
    with pytest.raises(gammactl.AdapterError) as raised, rig.connect() as chip:
        chip.burn(chip.plan({"OUT3": 650}))
    assert raised.value.exit_code == 5


def test_a_failure_to_close_does_not_hide_another_error(rig, monkeypatch):
    monkeypatch.setattr(BoardBridge, "close", raising(OSError("gone")))
    assert rig.json("id", "--address", "0x75", code=3)["error"]["kind"] == "no_chip"


def test_a_built_in_name_is_not_replaced_and_two_owners_are_not_guessed_between(rig, monkeypatch):
    declare(monkeypatch, "adapters", "other", mock="sys:exit", i2c="sys:exit", acme="sys:exit")
    assert (run("-a", "mock", "id").code, run("-a", "i2c:x", "id").code) == (0, 2)
    assert "cannot have the name mock" in run("scan").err
    assert "sys:exit and tests.plugins" in rig.run("id").err


def test_another_packages_damaged_metadata_hides_nothing(rig, monkeypatch):
    declare(monkeypatch, "adapters", "damaged")
    save("site/damaged-1.0.dist-info/entry_points.txt", b"[gammactl.adapters]\n\xff")
    assert rig.run("id").code == run("scan").code == 0


def test_two_spellings_of_one_bridge_share_a_lock(rig, monkeypatch):
    monkeypatch.setattr(BoardBridge, "serial_number", "A1", raising=False)
    with rig.connect():
        for name in (rig.adapter, "acme"):
            assert run("-a", name, "--json", "id").kind == "busy"
    assert rig.run("id").code == 0


def test_a_shift_reconnects_and_finishes_a_cut_burn(rig, wiretap):
    def unplug_after_three(board):
        if len(wiretap.burns()) == 3:
            board.arm(Fault.UNPLUGGED)

    with gammactl.line(rig.adapter, TV32, ledger=rig.ledger) as line:
        wiretap.before_each = unplug_after_three
        assert line.run("A1").result == "fail"
        wiretap.before_each = None
        rig.arm(None)
        assert line.run("A1").result == "pass"
    assert (rig.stored(), rig.writes_spent()) == (TV32_CODES, len(TV32_CODES))


def test_an_object_is_locked_traced_recorded_and_closed_once(rig):
    bridge, lines = BoardBridge(rig.board), []
    with gammactl.connect(bridge, ledger=rig.ledger, trace=lines.append) as chip:
        with pytest.raises(gammactl.AdapterError, match="in use"):
            gammactl.connect(bridge)
        chip.burn(chip.plan({"OUT1": 900}))
        assert (bridge.closes, chip.simulated) == (0, False)
    assert (bridge.closes, rig.stored()["OUT1"]) == (1, 900)
    assert sum("BURN" in line for line in lines) == 1
    assert rig.records()[0].adapter == "python:BoardBridge"


def test_an_object_stays_open_when_a_shift_reconnects(rig):
    bridge = BoardBridge(rig.board)
    with gammactl.line(bridge, TV32, ledger=rig.ledger) as line:
        bridge.is_dead = True
        assert line.run("A1").result == "fail"
        bridge.is_dead = False
        assert (line.run("A1").result, bridge.closes) == ("pass", 0)
    assert (bridge.closes, rig.stored()) == (1, TV32_CODES)


def test_a_built_in_name_looks_up_no_entry_point():
    code = "import sys, gammactl; gammactl.connect('mock').close(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"importlib.metadata", "gammactl.adapters.plugin"} & set(loaded)


@pytest.mark.parametrize("method", ["transfer", "level"])
def test_a_callers_timeout_is_not_taken_for_the_plug_ins_failure(rig, monkeypatch, method):
    real, caller = getattr(BoardBridge, method), ctypes.c_ulong(threading.get_ident())

    def time_out_once(*arguments):
        monkeypatch.setattr(BoardBridge, method, real)
        ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(SystemExit))
        return real(*arguments)

    def meter(*_):
        monkeypatch.setattr(BoardBridge, method, time_out_once)
        return 1 + abs(rig.board.vcom() - 380)

    options = {"tune": True, "meter": meter, "max_flicker": 5, "ledger": rig.ledger}
    with gammactl.line(rig.adapter, TV32, **options) as line, pytest.raises(SystemExit):
        line.run("A1")
    assert rig.writes_spent() == 0
