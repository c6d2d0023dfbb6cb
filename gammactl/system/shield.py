"""Runs work that must not be cut short on a thread of its own, while the caller waits.

An exception can be raised in a thread between any two instructions, by a signal handler or through
`PyThreadState_SetAsyncExc`. No `try` can hold it back, so the work runs where none is aimed. The
caller's side uses only threads, locks and queues that are written in C, which it cannot break.
"""

from __future__ import annotations

import _thread
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from queue import SimpleQueue
from typing import Generic, ParamSpec, TypeVar

from gammactl.system import signals

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_FROM_OUTSIDE = "_gammactl_from_outside"

_stop_check: ContextVar[Callable[[], bool] | None] = ContextVar("stop_check", default=None)
_running: set[threading.RLock] = set()
_exiting = threading.Event()


class _Job(Generic[_Result]):
    _result: _Result

    def __init__(self, work: Callable[[], _Result], held: signals.PendingSignal) -> None:
        self._work, self._held = work, held
        self._error: BaseException | None = None
        self._is_abandoned = False
        self._working = threading.RLock()
        self._is_done: SimpleQueue[bool] = SimpleQueue()
        self._answers: SimpleQueue[None] = SimpleQueue()

    def _should_stop(self) -> bool:
        if not self._is_abandoned:
            self._is_done.put(False)  # the caller takes signals and exceptions only once awake
            self._answers.get()
        return self._is_abandoned or self._held.number is not None or _exiting.is_set()

    def _run(self) -> None:
        with self._working:
            _running.add(self._working)
            try:
                if not self._is_abandoned:
                    _stop_check.set(self._should_stop)
                    self._result = self._work()
            except BaseException as error:
                self._error = error
            _running.discard(self._working)
        self._is_done.put(True)

    def _abandon(self) -> None:
        """Keep the work from starting, or else wait for its end."""
        self._is_abandoned = True
        self._answers.put(None)
        with self._working:
            pass

    def result(self) -> _Result:
        try:
            _thread.start_new_thread(copy_context().run, (self._run,))
            while not self._is_done.get():
                self._answers.put(None)
        except BaseException as error:
            while True:
                try:
                    vars(error)[_FROM_OUTSIDE] = True
                    self._abandon()
                    break
                except BaseException:  # a timeout that is raised again; the first goes on
                    continue
            raise
        if self._error:
            raise self._error
        return self._result


def shielded(work: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function run to its end before a stop signal or an outside exception takes effect.

    It runs with the caller's signal mask and context variables, but not its locks.
    """

    @wraps(work)
    def run(*arguments: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        if _stop_check.get():
            return work(*arguments, **named)
        with signals.deferred() as held:
            return _Job(partial(work, *arguments, **named), held).result()

    return run


def should_stop() -> bool:
    """Return whether a signal, an exception or the process's end waits for this shielded work."""
    check = _stop_check.get()
    return check is not None and check()


def is_from_outside(error: BaseException) -> bool:
    """Return whether this was raised in a thread that waited for shielded work, not by the work."""
    return _FROM_OUTSIDE in vars(error)


def finish_before_exit() -> None:
    """Wait for all shielded work. From now on, `should_stop` is true."""
    _exiting.set()
    for working in _running.copy():
        with working:
            pass


if sys.platform == "win32":
    from gammactl.system.windows_close import call_on_close

    _close_handler = call_on_close(finish_before_exit)
