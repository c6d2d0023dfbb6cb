"""One behaviour suite over every meter, then what only some of them do."""

import math
import os
import signal
import sys
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from gammactl.cli.terminal import tty
from gammactl.errors import InputError
from gammactl.light.instruments.meters.registry import MeterRequest, list_meters, open_meter
from gammactl.light.instruments.protocols import MeterError
from models.konica import konica
from tests.rigs import python_command
from tests.terminal import Terminal

pty_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty as a serial port")

TIMEOUT_S = 0.5
PORT = "socket" if sys.platform == "win32" else "pty"
KONICAS = [f"ca410 {PORT}", f"ca310 {PORT}"]
FLICKER_METERS = sorted({"program", *KONICAS, "ca410 socket", "ca310 socket"})
every_meter = pytest.mark.parametrize("bench", [*FLICKER_METERS, "spotread"], indirect=True)
flicker_meters = pytest.mark.parametrize("bench", FLICKER_METERS, indirect=True)
konicas = pytest.mark.parametrize("bench", KONICAS, indirect=True)
ca410 = pytest.mark.parametrize("bench", [f"ca410 {PORT}"], indirect=True)
ca310 = pytest.mark.parametrize("bench", [f"ca310 {PORT}"], indirect=True)


class Operator:
    """Turns the ring as asked, unless `slips` holds another position, or None to decline."""

    def __init__(self, model):
        self.model, self.asked, self.slips = model, [], []

    def confirm_task(self, task):
        self.asked.append("0-CAL" if "0-CAL" in task else "MEAS")
        position = self.slips.pop(0) if self.slips else self.asked[-1]
        self.model.ring = position or self.model.ring
        return position is not None


class Bench:
    def __init__(self):
        self.model = None
        self.shine(12.5)

    def shine(self, value):
        self.value = value
        Path("light").write_text({None: "-99999999", math.inf: "+9.9E+37"}.get(value, str(value)))

    def delay_next(self, delay):
        self.meter.prepare()
        self.model.faults.append(lambda reply: (delay(), reply)[1])

    @contextmanager
    def unplugged(self, **options):
        self.model.unplug() if self.model else os.rename("light", "away")
        yield
        self.model.replug(**options) if self.model else os.rename("away", "light")


@pytest.fixture
def bench(request, monkeypatch):
    # pyserial pauses 0.3 s after closing a socket.
    monkeypatch.setattr(
        "serial.urlhandler.protocol_socket.time", SimpleNamespace(sleep=lambda _: None)
    )
    bench = Bench()
    if request.param == "program":
        bench.meter = open_meter(MeterRequest(python_command("print(open('light').read())")))
        yield bench
        return
    if request.param == "spotread":
        request.getfixturevalue("spotread")
        with closing(open_meter(MeterRequest("spotread"))) as bench.meter:
            yield bench
        return
    light = {"luminance": lambda: bench.value, "flicker": lambda: bench.value}
    with konica(*request.param.split(), **light) as bench.model:
        bench.operator = Operator(bench.model)
        bench.meter = open_meter(
            MeterRequest(bench.model.option, timeout_s=TIMEOUT_S, person=bench.operator)
        )
        with closing(bench.meter):
            yield bench


@konicas
def test_the_traffic_is_logged(bench, caplog):
    caplog.set_level("DEBUG", "gammactl")
    bench.meter.luminance(255)
    assert "to the meter: MES" in caplog.text
    assert "from the meter: OK" in caplog.text


@pytest.mark.sampled
@every_meter
def test_luminance_is_fresh_after_no_value_and_after_an_unplugging(bench):
    assert bench.meter.luminance(255) == 12.5
    bench.shine(None)
    with pytest.raises(MeterError, match=r"no (\w+ )?value"):
        bench.meter.luminance(100)
    bench.shine(3.5)
    assert bench.meter.luminance(64) == 3.5
    with bench.unplugged(lost_power=False):
        for _ in range(2):
            with pytest.raises(MeterError):
                bench.meter.luminance(64)
    bench.shine(7.5)
    assert bench.meter.luminance(64) == 7.5


@flicker_meters
def test_each_reading_is_fresh_and_no_value_is_never_one(bench):
    assert (bench.meter.luminance(255), bench.meter.flicker(400)) == (12.5, 12.5)
    bench.shine(None)
    for read in (bench.meter.flicker, bench.meter.luminance):
        with pytest.raises(MeterError, match=r"no (\w+ )?value"):
            read(100)
    bench.shine(math.inf)
    assert bench.meter.flicker(0) == math.inf
    bench.shine(3.5)
    assert (bench.meter.flicker(401), bench.meter.luminance(64)) == (3.5, 3.5)


@pytest.mark.sampled
@flicker_meters
def test_an_unplugged_meter_is_an_error_and_the_next_reading_reconnects(bench):
    for lost_power, zeroes in ((False, 1), (True, 2)):
        bench.meter.prepare()
        with bench.unplugged(lost_power=lost_power):
            for _ in range(2):
                with pytest.raises(MeterError):
                    bench.meter.flicker(1)
        assert bench.meter.flicker(1) == 12.5
        assert not bench.model or bench.model.commands.count("ZRC") == zeroes


@pytest.mark.sampled
@pytest.mark.parametrize("bench", sorted({*KONICAS, "ca310 socket"}), indirect=True)
def test_a_late_reply_is_not_taken_for_the_next_reading(bench):
    bench.delay_next(lambda: time.sleep(TIMEOUT_S + 0.15))
    with pytest.raises(MeterError, match="did not answer MES"):
        bench.meter.flicker(1)
    bench.shine(7.5)
    assert bench.meter.flicker(2) == 7.5
    assert bench.model.commands.count("ZRC") == 1


@konicas
def test_a_reading_broken_by_ctrl_c_is_not_taken_for_the_next(bench):
    def interrupt():
        tty.interrupt()
        time.sleep(0.15)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    bench.delay_next(interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            bench.meter.flicker(1)
    finally:
        signal.signal(signal.SIGINT, before)
    bench.shine(7.5)
    assert bench.meter.flicker(2) == 7.5


@pytest.mark.sampled
@konicas
def test_a_damaged_reply_is_asked_for_again_but_not_for_ever(bench):
    bench.meter.prepare()
    bench.model.faults += [lambda reply: reply.replace("2.5", "?.5"), lambda reply: reply[:7]]
    assert bench.meter.flicker(1) == 12.5
    bench.model.faults += [b"\xff\x00\r"] * 3
    with pytest.raises(MeterError, match="garbled"):
        bench.meter.flicker(1)
    bench.model.faults += [lambda reply: reply[:-3].encode()]
    with pytest.raises(MeterError, match="did not answer"):
        bench.meter.luminance(9)
    assert bench.meter.luminance(9) == 12.5


@ca410
def test_it_zeroes_again_only_after_a_temperature_shift_or_a_restart(bench):
    for event, zeroes in ((None, 1), (None, 1), ("drift", 2), (None, 2), ("restart", 3)):
        bench.model.drifted = event == "drift"
        if event == "restart":
            bench.model.restart()
        assert bench.meter.luminance(9) == 12.5
        assert bench.model.commands.count("ZRC") == zeroes
    bench.model.restart()
    assert bench.meter.flicker(1) == 12.5


@pytest.mark.sampled
@konicas
def test_a_backlog_of_replies_from_two_failed_readings_is_dropped(bench):
    released = threading.Event()
    bench.delay_next(lambda: released.wait(10))
    for _ in range(2):
        with pytest.raises(MeterError, match="answer"):
            bench.meter.flicker(1)
    threading.Timer(0.1, released.set).start()
    for value in (7.5, 8.5):
        bench.shine(value)
        assert bench.meter.flicker(2) == value


@konicas
def test_darkness_is_a_reading_of_black_and_none_of_flicker(bench):
    bench.shine(0.0)
    assert bench.meter.luminance(0) == 0
    with pytest.raises(MeterError, match="no flicker value"):
        bench.meter.flicker(1)


@konicas
def test_an_error_code_names_its_cause_and_a_way_out(bench):
    bench.meter.prepare()
    for code, cause in (("ER22", "more light"), ("ER52", "too little"), ("ER77", "an error")):
        bench.model.faults.append(code)
        with pytest.raises(MeterError, match=rf"{cause}.*{code}.*\. \w"):
            bench.meter.luminance(128)


@konicas
@pty_only
def test_the_port_is_held_alone_and_remote_mode_is_left_on_close(bench):
    import termios

    assert bench.model.commands == []
    bench.meter.prepare()
    assert (bench.model.remote, bench.model.speed) == (True, termios.B38400)
    with pytest.raises(MeterError, match="Another program"):
        open_meter(MeterRequest(bench.model.option, timeout_s=TIMEOUT_S)).prepare()
    bench.meter.close()
    assert not bench.model.remote


@ca310
def test_the_ring_is_turned_for_zeroing_and_back_and_a_slip_is_asked_for_again(bench):
    bench.operator.slips = ["MEAS"]
    assert bench.meter.luminance(255) == 12.5
    assert bench.operator.asked == ["0-CAL", "0-CAL", "MEAS"]


@ca310
def test_a_ca310_is_not_zeroed_if_the_person_declines(bench):
    bench.operator.slips = [None]
    with pytest.raises(MeterError, match="cancelled"):
        bench.meter.prepare()
    assert "ZRC" not in bench.model.commands


@ca310
def test_with_nobody_to_ask_it_says_how_to_zero_and_works_once_that_is_done(bench):
    with closing(open_meter(MeterRequest(bench.model.option, timeout_s=TIMEOUT_S))) as meter:
        with pytest.raises(MeterError, match=r"needs zeroing.*0-CAL.*MEAS"):
            meter.luminance(255)
        assert not bench.model.remote
        bench.model.zeroed = True
        assert meter.luminance(255) == 12.5
    assert "ZRC" not in bench.model.commands


@ca310
def test_a_garbled_trial_reading_does_not_stop_a_zeroed_ca310(bench):
    bench.model.zeroed = True
    bench.model.faults.append("OK04,P1 ----;----;0.000")
    bench.meter.prepare()
    assert bench.meter.luminance(255) == 12.5
    assert bench.operator.asked == []


@ca310
def test_a_ring_left_closed_is_named(bench):
    bench.operator.slips = ["0-CAL", "0-CAL"]
    for read in (bench.meter.luminance, bench.meter.flicker):
        with pytest.raises(MeterError, match="ring is at MEAS"):
            read(255)
    bench.model.faults.append("OK04,P1 3127;3290;0.001")
    with pytest.raises(MeterError, match="ring is at MEAS"):
        bench.meter.luminance(255)


@ca310
@pytest.mark.parametrize("event", ["drift", "restart"])
def test_a_zeroing_that_falls_due_ends_the_panel_and_is_asked_for_at_the_next(bench, event):
    bench.model.zeroed = True
    bench.meter.luminance(255)
    bench.model.drifted = True
    if event == "restart":
        bench.model.restart()
    with pytest.raises(MeterError, match="same panel again"):
        bench.meter.luminance(128)
    assert bench.operator.asked == []
    assert bench.meter.luminance(255) == 12.5
    assert bench.operator.asked == ["0-CAL", "MEAS"]


@ca310
def test_doctor_leads_through_the_zeroing_on_a_terminal(bench, mock):
    with Terminal(*mock.options(), "doctor", "--meter", bench.model.option) as terminal:
        for position in ("0-CAL", "MEAS"):
            terminal.wait_for(f"to {position}")
            bench.model.ring = position
            terminal.type("\r")
        assert terminal.exit_code() == 0
    assert bench.model.zeroed


@konicas
@pytest.mark.parametrize("probes", [{1: 1, 2: 0.5, 3: 2}, {2: 1, 4: 0}])
def test_the_lines_of_other_probes_are_never_readings(bench, probes):
    bench.model.probes = probes
    for value in (7.5, 8.5):
        bench.shine(value)
        assert bench.meter.luminance(9) == value
    bench.shine(1200)
    assert bench.meter.flicker(1) == math.inf
    bench.shine(3.5)
    assert bench.meter.flicker(2) == 3.5
    assert bench.meter.connections == 1


@konicas
def test_another_probe_does_not_stand_in_for_a_lost_line(bench):
    bench.model.probes = {1: 1, 2: 0.5}
    bench.meter.luminance(9)
    bench.model.faults.append(lambda reply: reply.split("\r")[1])
    assert bench.meter.luminance(9) == 12.5


@ca410
def test_a_reply_may_be_longer_or_shorter_than_usual(bench):
    bench.model.fields = "long"
    assert bench.meter.luminance(9) == 12.5
    assert bench.meter.flicker(1) == 12.5
    bench.model.fields = "short"
    assert bench.meter.luminance(9) == 12.5
    with pytest.raises(MeterError, match="ends after the luminance"):
        bench.meter.flicker(1)


@konicas
@pty_only
def test_a_meter_at_another_baud_rate_answers_once_that_is_named(bench):
    bench.model.baud, bench.model.zeroed = 19200, True
    with pytest.raises(MeterError, match="38400 baud"):
        bench.meter.prepare()
    named = bench.model.option.replace(":", "@19200:", 1)
    with closing(open_meter(MeterRequest(named, timeout_s=TIMEOUT_S))) as meter:
        assert meter.luminance(9) == 12.5


def test_a_baud_rate_goes_with_a_url_too():
    with (
        konica("ca410", "socket") as model,
        closing(
            open_meter(MeterRequest(f"CA410@921600:{model.url}", timeout_s=TIMEOUT_S))
        ) as meter,
    ):
        assert meter.luminance(9) == 100


@pytest.mark.parametrize("text", ["ca410@", "ca410@fast:COM3", "ca310@0:COM3", "ca410@99999999"])
def test_a_baud_rate_that_is_none_is_refused(text):
    with pytest.raises(InputError, match="not a baud rate"):
        open_meter(MeterRequest(text))


def test_ca410_alone_finds_the_one_among_instruments_with_its_usb_id(monkeypatch):
    try:
        from serial.tools import list_ports
    except AttributeError:
        pytest.skip("Wine has no CM_MapCrToWin32Err, which pyserial needs to list ports")

    with konica("ca410", PORT) as other, konica("ca410", PORT) as ours:
        ports = [SimpleNamespace(device=m.url, vid=0x132B, pid=0x210D) for m in (other, ours)]
        ports.append(SimpleNamespace(device="modem", vid=0x132B, pid=1))
        monkeypatch.setattr(list_ports, "comports", lambda: ports)
        assert (set(list_meters(pytest.fail)), ours.commands) == ({other.option, ours.option}, [])
        with closing(open_meter(MeterRequest("ca410"))) as meter:
            with pytest.raises(MeterError, match="2 CA-410s"):
                meter.prepare()
            other.product = "CM-26d"
            assert meter.luminance(255) == 100
            assert meter.identity == "Konica Minolta CA-410 CA-VP427A 80005086"
        assert set(other.commands) == {"IDO,0,1"}
        ports.clear()
        with pytest.raises(MeterError, match="no CA-410"):
            meter.prepare()


@pytest.mark.parametrize(
    "text", ["", "no-such-meter", "ca310", "ca410:", "ca410:odd://x", "ca410:socket://x", "cat '"]
)
def test_a_text_that_names_no_meter_is_refused(text):
    with pytest.raises(InputError):
        open_meter(MeterRequest(text))


def test_a_program_is_told_what_to_read():
    source = (
        "name = {'flicker': 'VCOM', 'luminance': 'GREY'}[os.environ['GAMMACTL_READ']];"
        "print(os.environ['GAMMACTL_' + name])"
    )
    meter = open_meter(MeterRequest(python_command(source)))
    assert (meter.flicker(401), meter.luminance(64)) == (401, 64)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("print('9.9E+37')", "too bright"),
        ("print('-9.9E+37')", "no value"),
        ("print('9.91E+37')", "no value"),
        ("print('nan')", "not one number"),
        ("print(1); print('lamp', file=sys.stderr); sys.exit(3)", "status 3: lamp"),
    ],
)
def test_a_program_without_a_number_gives_no_reading(source, message):
    with pytest.raises(MeterError, match=message):
        open_meter(MeterRequest(python_command(source))).luminance(255)


def test_a_program_that_hangs_gives_no_reading():
    with pytest.raises(MeterError, match=r"within 0\.5 s"):
        open_meter(MeterRequest(python_command("time.sleep(60)"), timeout_s=TIMEOUT_S)).luminance(
            255
        )
