"""The command line's choices: what no flag gives comes from a variable or the station file."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from gammactl.adapters import spec
from gammactl.errors import InputError, Problems
from gammactl.options import settings
from gammactl.options.choices import Choices, Given
from gammactl.options.settings import Setting
from gammactl.parsing.values import refuse_curly_quotes
from gammactl.system.files import config_file
from gammactl.wording import listed, quoted

STATION_FILE_VERSION = 1
_HEADING = "# gammactl qualify found"
_MISNAMED = re.compile(r"\.?gammactl(\.ya?ml)+(\.txt)?", re.IGNORECASE)
_NOT_SAVED = (settings.CONFIG, settings.JSON, settings.TRACE)


def _relative_to(folder: str, setting: Setting[Any], text: str) -> str:
    """Resolve any path in a setting's text against `folder`, which is the station file's."""
    if setting in (settings.LEDGER, settings.PER_PANEL, settings.LOG):
        return os.path.join(folder, setting.parse(text))
    if (
        setting is settings.ADAPTER
        and (named := spec.parse_adapter(text)).entry.simulated
        and named.target
    ):
        return f"mock:{os.path.join(folder, named.target)}"
    if setting in settings.PROGRAMS and folder:
        from gammactl.light.instruments.meters.registry import METER_KINDS, meter_kind
        from gammactl.parsing.words import join_words, split_words

        if setting is settings.METER and meter_kind(text) is not METER_KINDS["program"]:
            return text
        program, *arguments = split_words(text) or [""]
        if os.path.dirname(program):  # a bare name is looked up on PATH
            return join_words([os.path.join(folder, program), *arguments])
    return text


def _read_station_file(path: str, warnings: list[str]) -> dict[str, Given]:
    from gammactl.parsing import yaml_tree
    from gammactl.parsing.text import read_text, tidy

    root = yaml_tree.parse_yaml(read_text(path, yaml_tree.MAX_FILE_BYTES).content, path)
    yaml_tree.require_version(root, "station file", STATION_FILE_VERSION)
    problems = Problems()
    keys = [*(name for name in settings.ALL if name != settings.CONFIG.name), "version"]
    if consents := [pair for pair in root.pairs or () if tidy(pair[0].text or "").lower() == "yes"]:
        place = consents[0][0].place
        problems.add(place, "a station file cannot confirm a burn. Give --yes on the command line")
        root = root._replace(pairs=tuple(p for p in root.pairs or () if p is not consents[0]))
    found = {}
    for name, node in yaml_tree.fields_of(root, "a station file", keys, problems).items():
        if name in settings.ALL and (text := yaml_tree.text_of(node, name, problems)) is not None:
            with problems.at(node.place):
                if settings.ALL[name].is_per_run:
                    raise InputError(
                        f"{name} applies to one run only", hint=f"Give --{name} on the command line"
                    )
                if node.is_empty:
                    hint = "Give one, or remove the line"
                    if node.cut_off:
                        hint = "Put a value that starts with # in quotes"
                    raise InputError(f"{name} has no value", hint=hint)
                if node.has_escaped_control:
                    raise InputError(yaml_tree.escape_problem(node, name))
                if settings.ALL[name] in settings.FREE_TEXT:
                    refuse_curly_quotes(text + node.cut_off)
                    warnings += yaml_tree.comment_warnings(node, name)
                settings.ALL[name].parse(text)
                anchored = _relative_to(os.path.dirname(path), settings.ALL[name], text)
                found[name] = Given(anchored, node.place)
    problems.raise_any()
    return found


def _from_environment(setting: Setting[Any]) -> Given | None:
    text = os.environ.get(setting.variable)
    return Given(text, setting.variable) if text else None


def _misnamed_files() -> Iterator[str]:
    """Yield what looks like a station file, in the folders that were searched in vain."""
    for path in (settings.STATION_FILE, config_file(settings.STATION_FILE)):
        if os.path.exists(path):
            return
        folder = os.path.dirname(path)
        with suppress(OSError):
            for name in sorted(filter(_MISNAMED.fullmatch, os.listdir(folder or os.curdir))):
                yield os.path.join(folder, name)


class StationChoices(Choices):
    def __init__(self, inherited: StationChoices | None = None) -> None:
        super().__init__(inherited.explicit if inherited else {})
        self._file: dict[str, Given] | None = inherited._file if inherited else None
        self.warnings: list[str] = []

    def set_flag(self, setting: Setting[Any], text: str) -> None:
        self.explicit[setting.name] = Given(text, f"--{setting.name}")

    def _from_file(self) -> dict[str, Given]:
        if self._file is None:
            self._file = {}  # so that a faulty file is reported once
            if (given := self.chosen(settings.CONFIG)) is None or given.source == "default":
                self.warnings += [
                    f"{path} is ignored. If it is the station file, rename it to"
                    f" {settings.STATION_FILE}"
                    for path in _misnamed_files()
                ]
            if path := self.get(settings.CONFIG):
                self._file = _read_station_file(path, self.warnings)
        return self._file

    def _from_other_source(self, setting: Setting[Any]) -> Given | None:
        if setting.is_per_run:
            return None
        if setting is not settings.CONFIG:
            return _from_environment(setting) or self._from_file().get(setting.name)
        paths = filter(os.path.exists, (settings.STATION_FILE, config_file(settings.STATION_FILE)))
        return _from_environment(setting) or next((Given(path, "default") for path in paths), None)

    def check_common(self) -> None:
        problems = Problems()
        with problems.at(""):
            self._from_file()
        with problems.at(""):
            self.check(settings.COMMON)
        problems.raise_any()


def _texts_in_force(choices: StationChoices, path: str) -> dict[str, str]:
    is_here = os.path.dirname(os.path.abspath(path)) == os.getcwd()
    texts = {}
    for name, setting in settings.ALL.items():
        given, is_per_run = choices.chosen(setting), setting in _NOT_SAVED or setting.is_per_run
        if given and given.source != setting.variable and not is_per_run:
            texts[name] = given.text if is_here else _relative_to(os.getcwd(), setting, given.text)
    return texts


def _commented_content(path: str) -> str | None:
    """Return the content of the file at `path`, if somebody has put comments in it."""
    from gammactl.parsing.text import read_text
    from gammactl.parsing.yaml_tree import MAX_FILE_BYTES

    if path != "-" and os.path.isfile(path):
        with suppress(InputError):  # what is not text has no comments
            content = read_text(path, MAX_FILE_BYTES).content
            if re.search(rf"(?<!\S)(?!{_HEADING})#", content):
                return content
    return None


def _edited(
    content: str, choices: StationChoices, found: Mapping[str, str], path: str
) -> tuple[str, list[str]]:
    from gammactl.parsing.yaml_tree import with_values

    try:
        kept = _read_station_file(os.path.abspath(path), [])
    except InputError as error:
        raise InputError(
            f"{path} has comments to keep, but is not a valid station file: {error}",
            hint="Correct it, or pick another name",
        ) from None
    texts, warnings = _texts_in_force(choices, path), []
    for name in (name for name in texts if name in kept and name not in found):
        setting = settings.ALL[name]
        in_force = _relative_to(os.getcwd(), setting, texts[name])
        if setting.parse(in_force) != setting.parse(kept[name].text):
            warnings.append(f"{path} keeps its own {name}; this run used {quoted(texts[name])}")
    missing = {name: text for name, text in texts.items() if name not in kept}
    edited = with_values(content, path, missing | dict(found))
    with open(path, "rb") as file:
        return edited.replace("\n", "\r\n" if b"\r" in file.read() else "\n"), warnings


def station_file_text(
    choices: StationChoices, found: Mapping[str, str], path: str
) -> tuple[str, list[str]]:
    """Return a station file for `path`, with the settings in force and `found`, and any warnings.

    Of a file that is there with comments, only the lines of `found` change.
    """
    if content := _commented_content(path):
        return _edited(content, choices, found, path)
    texts = _texts_in_force(choices, path)
    lines = [
        f"{name}: {json.dumps(text, ensure_ascii=False)}"
        for name, text in (texts | dict(found)).items()
    ]
    heading = [f"{_HEADING} {listed(found)}.", f"version: {STATION_FILE_VERSION}"]
    return "".join(f"{line}\n" for line in (*heading, *lines)), []
