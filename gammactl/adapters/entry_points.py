"""Finds the plug-ins that packages declare, and contains what their code raises."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from threading import get_ident, main_thread
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

_MAX_DETAIL = 200


def split_name(text: str) -> tuple[str, str] | None:
    """Split NAME or NAME:TEXT. A name of one letter would be a Windows drive."""
    match = re.fullmatch(r"(?ais)([a-z][\w-]+)(?::([^\0]*))?", text.strip())
    return (match[1].lower(), match[2] or "") if match else None


def first_words(spellings: Iterable[str]) -> set[str]:
    return {re.split(r"[:@]", spelling)[0] for spelling in spellings}


def describe(error: BaseException) -> str:
    from traceback import format_exception_only  # which survives a __str__ that raises

    return " ".join("".join(format_exception_only(error)).split())[:_MAX_DETAIL]


@contextmanager
def contained(failure: Callable[[BaseException], Exception]) -> Iterator[None]:
    """Replace whatever a plug-in raises, even SystemExit, with an error of ours."""
    try:
        yield
    except BaseException as error:
        # Ctrl-C reaches only the main thread, and a bridge is called on another.
        if isinstance(error, KeyboardInterrupt) and get_ident() == main_thread().ident:
            raise
        raise failure(error) from error


class PluginGroup(NamedTuple):
    group: str
    built_in: Collection[str]

    def _declared(self) -> list[tuple[str, EntryPoint]]:
        from importlib.metadata import distributions

        found: dict[tuple[str, str], EntryPoint] = {}
        for package in distributions():
            try:
                entries = package.entry_points.select(group=self.group)
            except Exception:  # one package's damaged metadata must not hide the others
                continue
            found |= {(entry.name.lower(), entry.value): entry for entry in entries}
        return [(key[0], found[key]) for key in sorted(found)]

    def has(self, name: str) -> bool:
        return name not in self.built_in and name in dict(self._declared())

    def listing(self, warn: Callable[[str], object]) -> dict[str, str]:
        """Describe each plug-in. None is imported, so none can fail or touch a bus."""
        found = {}
        for name, entry in self._declared():
            if name in self.built_in or split_name(name) != (name, ""):
                warn(f"the plug-in {entry.value} is ignored: it cannot have the name {name}")
            else:
                found[name] = f"plug-in {entry.value}; not opened"
        return found

    def open(self, name: str, *arguments: object) -> Any:
        """Import a plug-in and call it. The caller contains what this raises."""
        entries = [entry for declared, entry in self._declared() if declared == name]
        if len(entries) != 1:
            owners = " and ".join(entry.value for entry in entries) or "no package"
            raise LookupError(f"the name is declared by {owners}")
        with redirect_stdout(sys.stderr):  # a library's greeting would spoil --json
            return entries[0].load()(*arguments)


def require_methods(instance: object, *names: str) -> None:
    for name in names:
        if not callable(getattr(instance, name, None)):
            raise TypeError(f"its {type(instance).__name__} has no method {name}")
