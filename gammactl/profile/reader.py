"""Reads a profile's YAML."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from typing import TypeVar

from gammactl.errors import InputError, Problems
from gammactl.parsing import yaml_tree
from gammactl.parsing.names import looks_like_register, parse_part
from gammactl.parsing.text import Text, read_text, tidy
from gammactl.parsing.values import parse_volts, refuse_curly_quotes
from gammactl.parsing.yaml_tree import Node, fields_of, pairs_of, parse_yaml, text_of
from gammactl.profile.model import SECTIONS
from gammactl.profile.recipe import RecipeSection, Written
from gammactl.profile.resolve import Assignment
from gammactl.profile.source import ProfileSource
from gammactl.profile.writer import FORMAT_VERSION
from gammactl.wording import quoted

_KEYS = ("version", "name", "description", "part", "supply", "registers", "banks", *SECTIONS)
_T = TypeVar("_T")
_SUPPLY_KEYS = ("vs", "vsh", "vcom")


def _refuse_table(path: str, content: str) -> None:
    lines = [line for line in content.split("\n")[:200] if line.strip() and line[0] != "#"]
    cells_only = sum(":" not in line and bool(re.search(r"\S[,;\t]", line)) for line in lines)
    named_as_table = os.path.splitext(path)[1].lower() in (".csv", ".tsv")
    if named_as_table or (cells_only > len(lines) / 2 and "{" not in content):
        raise InputError(
            f"{path} is a table, not a YAML profile",
            hint=f"Convert it first: gammactl profile import {path} --part PART -o profile.yaml",
        )


def _assignments(node: Node, what: str, problems: Problems) -> list[Assignment]:
    return [
        Assignment(key.place, key.text or "", value.text or "")
        for key, value in pairs_of(node, what, problems)
        if text_of(value, quoted(key.text or ""), problems) is not None
    ]


def _banks(
    node: Node, read: Callable[[Node, str, Problems], _T], problems: Problems
) -> dict[int, _T]:
    banks: dict[int, _T] = {}
    for key, value in pairs_of(node, "banks", problems):
        match = re.fullmatch(r"(?i)(?:bank[ _]?)?([01])", tidy(key.text or ""))
        if not match:
            problems.add(key.place, f"{quoted(key.text or '')} is not a bank. Write 0 or 1")
        elif int(match[1]) in banks:
            problems.add(key.place, f"bank {match[1]} is given twice. Remove one")
        else:
            banks[int(match[1])] = read(value, f"bank {match[1]}", problems)
    return banks


def _settings(node: Node, what: str, problems: Problems) -> dict[str, Written]:
    found: dict[str, Written] = {}
    for key, value in pairs_of(node, what, problems):
        name, items = yaml_tree.key_name(key), yaml_tree.items_of(value)
        if name in found:
            problems.add(
                key.place, f"{name} is given twice, first at {found[name].place}. Remove one"
            )
        elif value.is_empty:
            problems.add(key.place, f"{quoted(name)} has no value. Give one, or remove the line")
        elif value.text is None and value.pairs is None and (items or not value.items):
            found[name] = Written(",".join(item.text or "" for item in items) or "none", key.place)
        elif (text := text_of(value, quoted(name), problems)) is not None:
            found[name] = Written(text, key.place)
    return found


def _test(node: Node, problems: Problems) -> RecipeSection:
    pairs = pairs_of(node, "test", problems)
    of_banks = [pair for pair in pairs if yaml_tree.key_name(pair[0]) == "banks"]
    for key, _ in of_banks[1:]:
        problems.add(key.place, "banks is given twice. Remove one")
    shared = Node(node.place, pairs=tuple(pair for pair in pairs if pair not in of_banks))
    banks = _banks(of_banks[0][1], _settings, problems) if of_banks else {}
    return RecipeSection(_settings(shared, "test", problems), banks)


def _supply(node: Node, problems: Problems) -> dict[str, tuple[str, float]]:
    supply = {}
    for key, value in fields_of(node, "supply", _SUPPLY_KEYS, problems).items():
        if (text := text_of(value, key, problems)) is not None:
            with problems.at(value.place):
                supply[key] = (value.place, parse_volts(text))
    return supply


def _without_stray_registers(root: Node, problems: Problems) -> Node:
    if root.pairs is None:
        return root
    stray = [pair for pair in root.pairs if looks_like_register(pair[0].text or "")]
    for key, _ in stray:
        problems.add(key.place, f"{key.text} is at the top level. Indent it under `registers:`")
    return root._replace(pairs=tuple(pair for pair in root.pairs if pair not in stray[:100]))


def _text_warnings(fields: dict[str, Node]) -> Iterator[str]:
    """Warn of free text that YAML reads otherwise than it was probably meant."""
    pairs = [(key, node) for key, node in fields.items() if key != "test"]
    if "test" in fields:
        pairs += [(yaml_tree.key_name(key), value) for key, value in fields["test"].pairs or ()]
    for name, node in pairs:
        if name not in ("name", "description", "serial-pattern"):
            continue
        text = node.text or ""
        yield from yaml_tree.comment_warnings(node, name)
        is_paragraph = name == "description" and text.replace("\n", "").isprintable()
        if node.has_escaped_control and not is_paragraph:
            yield f"{node.place}: {yaml_tree.escape_problem(node, name)}"
        try:
            refuse_curly_quotes(text)
        except InputError as error:
            yield f"{node.place}: {error}"


def parse_profile(text: Text, path: str) -> ProfileSource:
    _refuse_table(path, text.content)
    root = parse_yaml(text.content, path)
    if root.is_empty:
        raise Problems.single(path, "is empty. Start one with: gammactl profile new PART")
    version = yaml_tree.require_version(root, "profile", FORMAT_VERSION)
    problems = Problems()
    fields = fields_of(_without_stray_registers(root, problems), "a profile", _KEYS, problems)
    for key, _ in root.pairs or ():
        if version == 1 and (name := tidy(key.text or "").lower()) in SECTIONS:
            problems.add(key.place, f"{name} needs format 2. Write `version: 2` at the top")
    absent = Node(path, text="")

    def words(key: str) -> str:
        return (text_of(fields.get(key, absent), key, problems) or "").strip()

    source = ProfileSource(
        path=path,
        name=words("name") or os.path.splitext(os.path.basename(path))[0],
        description=words("description"),
        supply=_supply(fields.get("supply", absent), problems),
        shared=_assignments(fields.get("registers", absent), "registers", problems),
        banks=_banks(fields.get("banks", absent), _assignments, problems),
        panel=fields.get("panel"),
        test=_test(fields["test"], problems) if "test" in fields else None,
    )
    source.notes += _text_warnings(fields)
    if "part" in fields:
        with problems.at(fields["part"].place):
            source.part = parse_part(words("part"))
    if text.guessed_encoding and not words("name").isascii():
        source.notes.append(
            f"{path} is not Unicode, so its name was read as {text.guessed_encoding};"
            " save it as UTF-8 to be sure"
        )
    source.problems = problems.found
    return source


def read_profile(path: str) -> ProfileSource:
    return parse_profile(read_text(path, yaml_tree.MAX_FILE_BYTES), path)
