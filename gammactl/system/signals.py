"""Defers signals while the chip is in a state that must not be interrupted."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
    if hasattr(signal, name)
)

_Handler = Callable[[int, FrameType | None], object] | int | None


class PendingSignal:
    """The stop signal that arrived while signals were deferred, if any."""

    def __init__(self) -> None:
        self.number: int | None = None
        self.is_interruptible = False
        self.handlers_to_restore: dict[int, _Handler] = {}

    def ignore_all_afterwards(self) -> None:
        """Ignore stop signals after the block, so that none replaces the process's exit code."""
        self.handlers_to_restore = dict.fromkeys(self.handlers_to_restore, signal.SIG_IGN)

    def check(self) -> None:
        """Raise KeyboardInterrupt if a signal is pending. Call it where stopping is safe."""
        if self.number is not None:
            raise KeyboardInterrupt

    def take(self) -> bool:
        """Return whether a signal is pending, and clear it so that it is never delivered."""
        came, self.number = self.number is not None, None
        return came


_active: list[PendingSignal] = []


def _is_main_thread() -> bool:
    return threading.get_ident() == threading.main_thread().ident


def _restore(held: PendingSignal) -> None:
    _active.clear()
    for number, handler in held.handlers_to_restore.items():
        signal.signal(number, handler)


def _nested(held: PendingSignal) -> Iterator[PendingSignal]:
    was_interruptible, held.is_interruptible = held.is_interruptible, False
    try:
        yield held
    finally:
        held.is_interruptible = was_interruptible
    if was_interruptible:
        held.check()


@contextmanager
def deferred() -> Iterator[PendingSignal]:
    """Hold stop signals back, and deliver one when the outermost such block ends."""
    if not _is_main_thread():
        yield PendingSignal()  # Python runs signal handlers on the main thread only
        return
    if _active:
        yield from _nested(_active[0])
        return
    held = PendingSignal()

    def hold(number: int, _frame: object) -> None:
        held.number = number
        if held.is_interruptible:
            held.is_interruptible = False
            raise KeyboardInterrupt

    try:
        for number in STOP_SIGNALS:
            if (handler := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                held.handlers_to_restore[number] = handler
                signal.signal(number, hold)
        _active.append(held)
        yield held
    finally:
        try:
            _restore(held)
        except BaseException:  # raised from outside, and Ctrl-C must not stay held for good
            _restore(held)
            raise
        if held.number is not None:
            signal.raise_signal(held.number)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let a stop signal raise KeyboardInterrupt during a long wait inside a deferred block."""
    with deferred() as held:
        held.is_interruptible = True
        try:
            held.check()
            yield
        finally:
            held.is_interruptible = False


def defer_from_here() -> None:
    """End the enclosing `interruptible` block early: from here on, signals wait."""
    if _active and _is_main_thread():
        _active[0].is_interruptible = False


@contextmanager
def blocked() -> Iterator[None]:
    """Keep signals from breaking this thread's system calls."""
    if sys.platform == "win32":  # where none does
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_SIGACTION_BYTES = 256  # more than any libc's struct sigaction
_changing_actions = threading.Lock()


@contextmanager
def never_restarted() -> Iterator[None]:
    """Block signals in this thread, and keep every other thread from taking a Ctrl-Z.

    That would stop this thread too, whatever its mask, and `fg` would restart its system call.
    """
    if sys.platform == "win32":
        yield
        return
    import ctypes

    libc = ctypes.CDLL(None)  # signal.signal works on the main thread only
    with blocked(), _changing_actions, ExitStack() as afterwards:
        for number in (signal.SIGTSTP, signal.SIGTTIN, signal.SIGTTOU):
            if signal.getsignal(number) == signal.SIG_DFL:
                action = ctypes.create_string_buffer(_SIGACTION_BYTES)
                libc.sigaction(number, None, action)
                afterwards.callback(libc.sigaction, number, action, None)
                libc.signal(number, ctypes.c_void_p(signal.SIG_IGN))
        yield
