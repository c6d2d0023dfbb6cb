"""An exception raised in the calling thread from outside, as a test executive's timeout is."""

import ctypes
import itertools
import signal
import sys
import threading
import traceback

import pytest

import gammactl
from gammactl.system import shield
from tests.rigs import save

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TARGET = {"OUT1": 880, "OUT2": 746}
FACES = pytest.mark.parametrize("face", ["line", "hooked line", "chip"])


class TimedOutError(Exception):
    pass


def raise_in(thread, kind):
    set_exception = ctypes.pythonapi.PyThreadState_SetAsyncExc
    assert set_exception(ctypes.c_ulong(thread), ctypes.py_object(kind)) == 1


@pytest.fixture
def burn(make_rig, wiretap, tmp_path, in_memory_folder):
    """Burn a new panel after `arm()`, check the chip and its record, and return what was raised."""
    save("panel.yaml", f"part: BUF08630\nregisters: {TARGET}")
    serials = map(str, itertools.count())

    def attempt(face, arm):
        rig, serial, raised = make_rig(), next(serials), None
        rig.ledger = f"{serial}.db"
        found = rig.outputs()
        if face != "chip":
            before = (lambda _: True) if face == "hooked line" else None
            opened = gammactl.line(rig.adapter, "panel.yaml", ledger=rig.ledger, before=before)
            call, argument = opened.run, serial
        else:
            opened = rig.connect()
            call, argument = opened.burn, opened.plan(gammactl.load_profile("panel.yaml"))
        with opened:
            wiretap.clear()
            tracer = sys.gettrace()
            try:
                arm()
                call(argument)
            except (TimedOutError, SystemExit, KeyboardInterrupt) as error:
                raised = type(error)
            finally:
                sys.settrace(tracer)
            assert not shield._running
        outcomes = [record.outcome for record in rig.records()] if wiretap.burns() else []
        if wiretap.burns():
            assert (len(wiretap.burns()), rig.writes_spent(), outcomes) == (2, 2, ["burned"])
            assert rig.stored().items() >= TARGET.items()
        assert rig.outputs() == (found | TARGET if outcomes else found)
        return raised

    return attempt


@FACES
@pytest.mark.parametrize("kind", [TimedOutError, SystemExit, KeyboardInterrupt])
def test_at_any_transaction_the_burn_is_whole_or_not_begun_and_the_exception_goes_on(
    burn, wiretap, face, kind
):
    caller = threading.get_ident()
    assert burn(face, lambda: None) is None
    first_burn, burned = wiretap.burn_numbers()[0], []
    numbers = range(1, len(wiretap.transactions) + 1, 1 if kind is TimedOutError else 9)
    for number in numbers:
        strike = {number: lambda _: raise_in(caller, kind)}
        assert burn(face, lambda strike=strike: wiretap.before.update(strike)) is kind, number
        burned.append(bool(wiretap.burns()))
    assert burned == [number >= first_burn for number in numbers]


@FACES
def test_at_any_line_of_the_waiting_thread_the_exception_goes_on(burn, face):
    def strike_at(lines_left):
        def trace(frame, event, _):
            nonlocal lines_left
            callers = (each.f_code.co_name for each, _ in traceback.walk_stack(frame))
            if not is_struck and event == "line" and "result" in callers:
                lines_left -= 1
                if not lines_left:
                    is_struck.append(frame.f_lineno)
                    raise SystemExit
            return trace if frame.f_code.co_filename == shield.__file__ else None

        sys.settrace(trace)

    for number in itertools.count(1):
        is_struck = []
        raised = burn(face, lambda number=number: strike_at(number))
        assert raised is (SystemExit if is_struck else None)
        if not is_struck:
            break
    assert number > 5


@FACES
@pytest.mark.skipif(sys.platform == "win32", reason="needs a signal that can be sent to a thread")
def test_a_signal_handler_that_raises_during_a_burn_waits_too(burn, wiretap, face):
    caller, handled = threading.get_ident(), threading.Semaphore(0)

    def time_out(*_):
        handled.release()
        raise TimedOutError

    def strike(_):
        if len(wiretap.burns()) == 1:
            signal.pthread_kill(caller, signal.SIGUSR1)
            handled.acquire(timeout=1)

    before = signal.signal(signal.SIGUSR1, time_out)
    try:
        wiretap.before_each = strike
        assert burn(face, lambda: None) is TimedOutError
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert wiretap.burns()


def test_before_the_process_ends_a_burn_is_recorded_and_no_other_begins(mock, wiretap, monkeypatch):
    monkeypatch.setattr(shield, "_exiting", threading.Event())
    seen = []

    def close_the_window():
        if sys.platform == "win32":
            shield._close_handler(2)
        else:
            shield.finish_before_exit()
        seen.extend(record.outcome for record in mock.records())

    def strike(_):
        if wiretap.burns() and not closing.ident:
            closing.start()
            closing.join(0.2)

    closing, wiretap.before_each = threading.Thread(target=close_the_window), strike
    assert mock.run("burn-otp", "OUT1=880", "OUT2=746", "--yes").code == 0
    closing.join()
    assert seen == ["burned"]
    assert (mock.run("burn-otp", "OUT3=600", "--yes").code, mock.writes_spent()) == (130, 2)
