"""What a user chose for each setting, and where. Every route reads its options through this."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from gammactl.errors import Problems, located
from gammactl.options import settings
from gammactl.options.settings import Setting

_T = TypeVar("_T")
_INLINE_FLAGS = {
    "a": re.ASCII,
    "i": re.IGNORECASE,
    "m": re.MULTILINE,
    "s": re.DOTALL,
    "x": re.VERBOSE,
}


class Given(NamedTuple):
    text: str
    source: str
    """Where it came from: a flag, an argument, a variable, `file:line` or `default`."""
    ready: Any = None
    """A Python value that has no text, such as a function or a compiled pattern."""


class Choices:
    def __init__(self, explicit: Mapping[str, Given]) -> None:
        self.explicit = dict(explicit)
        """The flags or arguments of this very call. Other sources serve other commands too."""

    def _from_other_source(self, setting: Setting[Any]) -> Given | None:
        return None

    def chosen(self, setting: Setting[Any]) -> Given | None:
        return self.explicit.get(setting.name) or self._from_other_source(setting)

    def given(self, setting: Setting[Any]) -> Given | None:
        default = None if setting.default is None else Given(setting.default, "default")
        return self.chosen(setting) or default

    def parsed(self, setting: Setting[Any], parse: Callable[[str], _T]) -> _T | None:
        """Parse a setting with another parser than its own, as for a value that needs the part."""
        given = self.given(setting)
        if given is None:
            return None
        with located(given.source):
            return parse(given.text) if given.ready is None else given.ready

    def get(self, setting: Setting[_T]) -> _T | None:
        return self.parsed(setting, setting.parse)

    def value(self, setting: Setting[_T]) -> _T:
        """Return a setting that has a default, and so is never None."""
        found = self.get(setting)
        if found is None:
            raise LookupError(f"{setting.name} has no default")
        return found

    def check(self, wanted: Iterable[Setting[Any]]) -> None:
        problems = Problems()
        for setting in wanted:
            with problems.at(""):
                self.get(setting)
        problems.raise_any()

    def check_explicit(self) -> None:
        self.check(settings.ALL[name] for name in self.explicit)


def _from_python(setting: Setting[Any], name: str, value: Any) -> Given:
    if setting is settings.ADAPTER and hasattr(value, "transfer"):
        from gammactl.adapters.plugin import GivenBridge

        spec = GivenBridge(value).spec()
        return Given(str(spec), name, spec)
    if callable(value) and setting in settings.PROGRAMS:
        return Given("a function", name, value)
    if isinstance(value, re.Pattern) and setting is settings.SERIAL_PATTERN:
        flags = "".join(letter for letter, flag in _INLINE_FLAGS.items() if value.flags & flag)
        return Given(f"(?{flags}){value.pattern}" if flags else value.pattern, name, value)
    if isinstance(value, os.PathLike):
        return Given(os.fspath(value), name)
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    if is_list and setting in (
        settings.GREYS,
        settings.TAPS,
        settings.TRUST,
        settings.ASK,
        settings.EXPECT_SHA256,
    ):
        return Given(",".join(map(str, value)) or "none", name)
    return Given("1e99" if value == math.inf else str(value), name)  # a limit that is never reached


def python_choices(arguments: Mapping[str, Any], known: Iterable[Setting[Any]]) -> Choices:
    """Read keyword arguments as the texts of their flags. None counts as left out."""
    by_name = {setting.name.replace("-", "_"): setting for setting in known}
    if unknown := set(arguments) - set(by_name):
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    choices = Choices(
        {
            by_name[name].name: _from_python(by_name[name], name, value)
            for name, value in arguments.items()
            if value is not None
        }
    )
    choices.check_explicit()
    return choices
