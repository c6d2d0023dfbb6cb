"""Finds a setting's value: from its flag, the environment, the station file or its default."""

from __future__ import annotations

import os
import re
from typing import Any, NamedTuple, TypeVar

from gammactl.adapters import spec
from gammactl.cli import settings
from gammactl.cli.settings import Setting
from gammactl.errors import InputError, Problems, located
from gammactl.system.files import config_file

STATION_FILE_VERSION = 1

_T = TypeVar("_T")


class Given(NamedTuple):
    text: str
    source: str
    """`--name`, a variable's name, `file:line` or `default`."""


def _beside(path: str, setting: Setting[Any], text: str) -> str:
    """A path in a station file is relative to that file, wherever the command is run."""
    folder = os.path.dirname(path)
    if setting in (settings.LEDGER, settings.PER_PANEL):
        return os.path.join(folder, settings.parse_path(text))
    if (
        setting is settings.ADAPTER
        and (named := spec.parse_adapter(text)).kind == "mock"
        and named.target
    ):
        return f"mock:{os.path.join(folder, named.target)}"
    if (
        setting in (settings.METER, settings.PATTERN, settings.BEFORE, settings.AFTER)
        and folder
        and not re.match(r"(?i)\s*ca[34]10:", text)
    ):
        from gammactl.parsing.words import join_words, split_words

        program, *arguments = split_words(text) or [""]
        if os.path.dirname(program):  # a bare name is looked up on PATH
            return join_words([os.path.join(folder, program), *arguments])
    return text


def _read_station_file(path: str) -> dict[str, Given]:
    from gammactl.parsing import yaml_tree
    from gammactl.parsing.text import read_text, tidy

    root = yaml_tree.parse_yaml(read_text(path, yaml_tree.LARGEST_FILE_BYTES).content, path)
    yaml_tree.require_version(root, "station file", STATION_FILE_VERSION)
    problems = Problems()
    keys = [*(name for name in settings.ALL if name != settings.CONFIG.name), "version"]
    if consents := [pair for pair in root.pairs or () if tidy(pair[0].text or "").lower() == "yes"]:
        place = consents[0][0].place
        problems.add(place, "a file can never consent to a burn. Put --yes on the command")
        root = root._replace(pairs=tuple(p for p in root.pairs or () if p is not consents[0]))
    found = {}
    for name, node in yaml_tree.fields_of(root, "a station file", keys, problems).items():
        if name in settings.ALL and (text := yaml_tree.text_of(node, name, problems)) is not None:
            with problems.at(node.place):
                if node.is_empty:
                    raise InputError(f"{name} has no value", hint="Give one, or remove the line")
                settings.ALL[name].parse(text)
                found[name] = Given(_beside(path, settings.ALL[name], text), node.place)
    problems.raise_any()
    return found


class Settings:
    def __init__(self, inherited: Settings | None = None) -> None:
        self.flags: dict[str, str] = dict(inherited.flags) if inherited else {}
        self._file: dict[str, Given] | None = inherited._file if inherited else None

    def station_file(self) -> Given | None:
        if named := self._outside_file(settings.CONFIG):
            return named
        if os.path.exists(settings.STATION_FILE):
            return Given(settings.STATION_FILE, "default")
        in_config_folder = config_file(settings.STATION_FILE)
        return Given(in_config_folder, "default") if os.path.exists(in_config_folder) else None

    def _outside_file(self, setting: Setting[Any]) -> Given | None:
        if setting.name in self.flags:
            return Given(self.flags[setting.name], f"--{setting.name}")
        text = os.environ.get(setting.variable)
        return Given(text, setting.variable) if text else None

    def _from_file(self) -> dict[str, Given]:
        if self._file is None:
            self._file = {}  # so that a faulty file is reported once
            if named := self.station_file():
                with located(named.source):
                    path = settings.parse_path(named.text)
                self._file = _read_station_file(path)
        return self._file

    def given(self, setting: Setting[Any]) -> Given | None:
        if setting is settings.CONFIG:
            return self.station_file()
        default = None if setting.default is None else Given(setting.default, "default")
        return self._outside_file(setting) or self._from_file().get(setting.name) or default

    def get(self, setting: Setting[_T]) -> _T | None:
        given = self.given(setting)
        if given is None:
            return None
        with located(given.source):
            return setting.parse(given.text)

    def value(self, setting: Setting[_T]) -> _T:
        """A setting that has a default."""
        found = self.get(setting)
        if found is None:
            raise LookupError(f"{setting.name} has no default")
        return found

    def check_common(self) -> None:
        problems = Problems()
        with problems.at(""):
            self._from_file()
        for setting in settings.COMMON:
            with problems.at(""):
                self.get(setting)
        problems.raise_any()
