"""Errors that carry a machine-readable kind, a way out and an exit code."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from gammactl.error_kinds import KINDS


class GammactlError(Exception):
    """The base of every error that gammactl raises on purpose."""

    kind = "error"
    exit_code = KINDS[kind].exit_code

    def __init__(self, message: str, *, hint: str | None = None, kind: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint
        if kind is not None:
            self.kind = kind
        if kind in KINDS:
            self.exit_code = KINDS[kind].exit_code

    def __str__(self) -> str:
        return f"{self.message}. {self.hint}" if self.hint else self.message

    def details(self) -> dict[str, object]:
        """Return the error's fields for JSON output."""
        return {
            "kind": self.kind,
            "message": str(self.message),
            "hint": self.hint and str(self.hint),
        }


class Difference(NamedTuple):
    """A register that holds another code than it should."""

    bank: int | None
    name: str
    expected: int
    actual: int


class MismatchError(GammactlError):
    """The chip differs from what was asked."""

    kind = "mismatch"

    def __init__(
        self, message: str, differences: Sequence[Difference] = (), *, hint: str | None = None
    ) -> None:
        super().__init__(message, hint=hint)
        self.differences = tuple(differences)


class TuneError(GammactlError):
    """No good VCOM was found. Its kind says why."""

    readings: tuple[tuple[int, float], ...] = ()


class StoppedError(GammactlError):
    """A stop signal ended the work before anything was burned."""

    kind = "interrupted"
    exit_code = KINDS[kind].exit_code


class InternalError(GammactlError):
    """A bug, wrapped so that it still ends in a true record and exit code."""

    kind = "internal"
    exit_code = KINDS[kind].exit_code

    def __init__(self, cause: Exception) -> None:
        super().__init__(
            f"unexpected {cause!r}", hint="This is a bug in gammactl; --trace shows where it is"
        )
        self.__cause__ = cause


class Problem(NamedTuple):
    """One problem in the input, and where it is (`file:line`, an option, or nowhere special)."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class InputError(GammactlError):
    """A bad command line, profile, table or station file. The chip was not changed."""

    kind = "input"
    exit_code = KINDS[kind].exit_code
    problems: tuple[Problem, ...] = ()

    def details(self) -> dict[str, object]:
        return super().details() | {"problems": [problem._asdict() for problem in self.problems]}


class Problems:
    """Collects problems in the input, so that the user sees them all at once."""

    MAX_SHOWN = 50

    def __init__(self, found: Iterable[Problem] = ()) -> None:
        self.found = list(found)
        self._kinds: dict[Problem, str] = {}

    def add(self, place: str, message: str) -> None:
        self.found.append(Problem(place, message))

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Record an InputError from the block under `place`, and continue after the block."""
        try:
            yield
        except InputError as error:
            found = error.problems or [Problem(place, str(error))]
            self.found.extend(found)
            self._kinds |= dict.fromkeys(found, error.kind)

    @staticmethod
    def single(place: str, message: str) -> InputError:
        return Problems([Problem(place, message)]).as_error()

    def raise_any(self) -> None:
        if self.found:
            raise self.as_error()

    def as_error(self) -> InputError:
        unique = sorted(dict.fromkeys(self.found), key=_file_order)
        lines = [str(problem) for problem in unique[: self.MAX_SHOWN]]
        if len(unique) > self.MAX_SHOWN:
            lines.append(f"and {len(unique) - self.MAX_SHOWN} more")
        kinds = {self._kinds.get(problem) for problem in unique}
        error = InputError("\n".join(lines), kind=kinds.pop() if len(kinds) == 1 else None)
        error.problems = tuple(unique[: self.MAX_SHOWN])
        return error


def _file_order(problem: Problem) -> int:
    line = problem.place.rpartition(":")[2]
    return int(line) if line.isdecimal() and len(line) < 10 else 0


@contextmanager
def located(place: str) -> Iterator[None]:
    """Give `place` to any InputError from the block that has no place yet."""
    problems = Problems()
    with problems.at(place):
        yield
    problems.raise_any()


class AdapterError(GammactlError):
    """The adapter or the bus failed, or no known chip is on it. Nothing was burned."""

    kind = "adapter"
    exit_code = KINDS[kind].exit_code


class BusError(AdapterError):
    """One transaction failed. What it carried may or may not have reached the chip."""

    kind = "bus"


class NackError(BusError):
    """A byte was not acknowledged. A plug-in's bridge raises it, and needs no message."""

    def __init__(self, message: str = "no acknowledge", *, hint: str | None = None) -> None:
        super().__init__(message, hint=hint)


class RefusedError(GammactlError):
    """A guard or the user said no. Nothing was burned."""

    kind = "refused"
    exit_code = KINDS[kind].exit_code


class LedgerError(RefusedError):
    """The ledger cannot be read or written."""

    kind = "ledger"


def missing_extra(job: str, library: str, extra: str) -> InputError:
    return InputError(
        f"{job} needs {library}, which is not installed",
        hint=f'In the gammactl checkout, run: pip install ".[{extra}]"',
        kind="missing_extra",
    )
