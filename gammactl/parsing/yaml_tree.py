"""YAML as a tree of texts with line numbers.

PyYAML parses, but its constructors are left out: they follow YAML 1.1, where 0700 is octal,
6:30 is 390, `on` is true and the last of two equal keys wins.
"""

from __future__ import annotations

import json
import re
from bisect import bisect_left
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple, NoReturn

import yaml

from gammactl.errors import InputError, Problems
from gammactl.parsing.text import tidy
from gammactl.wording import quoted, suggestion

MAX_FILE_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_ALIASES = 100
MAX_NODES = 10_000
BACKSLASH_HINT = "Put the value in single quotes, which keep backslashes as they are"
_TIGHT_COMMENT = re.compile(r" +#[^\s#].*")


class Node(NamedTuple):
    """A scalar (`text`), a mapping (`pairs`) or a list (`items`)."""

    place: str
    text: str | None = None
    pairs: tuple[tuple[Node, Node], ...] | None = None
    items: tuple[Node, ...] | None = None
    size: int = 1
    """The number of nodes in this subtree, with aliases expanded."""
    cut_off: str = ""
    """What YAML took for a comment, but may be the rest of the value: ` #2` of `Line #2`."""
    has_escaped_control: bool = False
    """Whether a backslash between double quotes made a character that cannot be printed."""
    span: tuple[int, int] = (0, 0)
    """Where a scalar or an alias starts and ends in the content, once its tabs are expanded."""

    @property
    def is_empty(self) -> bool:
        return self.text in ("", "~", "null")


def _index(mark: object) -> int:
    return getattr(mark, "index", 0)


class _Builder:
    def __init__(self, content: str, path: str) -> None:
        self._events: Iterator[yaml.Event] = yaml.parse(content, Loader=yaml.BaseLoader)
        self._content, self._path = content, path
        self._anchors: dict[str, Node] = {}
        self._aliases = self._nodes = 0

    def _place(self, event: yaml.Event) -> str:
        return f"{self._path}:{event.start_mark.line + 1}" if event.start_mark else self._path

    def _refuse(self, event: yaml.Event, message: str) -> NoReturn:
        raise Problems.single(self._place(event), message)

    def document(self) -> Node:
        root = Node(f"{self._path}:1", text="")
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, depth=1)
                if not (root.is_empty or node.is_empty):
                    self._refuse(event, "a second document starts here. Keep one in each file")
                root = root if node.is_empty else node
        return root

    def _count(self, event: yaml.Event, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > MAX_NODES:
            self._refuse(event, f"more than the limit of {MAX_NODES} entries. Check the file")

    def _alias(self, event: yaml.AliasEvent) -> Node:
        self._aliases += 1
        if self._aliases > MAX_ALIASES:
            self._refuse(event, f"more than the limit of {MAX_ALIASES} aliases. Write values out")
        node = self._anchors.get(event.anchor or "")
        if node is None:
            self._refuse(event, f"the alias {quoted(f'*{event.anchor}')} has no anchor above it")
        self._count(event, node.size)
        span = _index(event.start_mark), _index(event.end_mark)
        return node._replace(place=self._place(event), span=span)

    def _scalar(self, event: yaml.ScalarEvent) -> Node:
        start, end = _index(event.start_mark), _index(event.end_mark)
        comment = None if event.style else _TIGHT_COMMENT.match(self._content, end)
        has_escapes = event.style == '"' and "\\" in self._content[start:end]
        return Node(
            self._place(event),
            text=event.value,
            cut_off=comment[0].rstrip() if comment else "",
            has_escaped_control=has_escapes and not event.value.isprintable(),
            span=(start, end),
        )

    def _node(self, event: yaml.Event, depth: int) -> Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > MAX_DEPTH:
            self._refuse(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        before = self._nodes
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            node = self._scalar(event)
        else:
            children = self._children(depth)
            node = Node(self._place(event), size=self._nodes - before)
            if isinstance(event, yaml.MappingStartEvent):
                node = node._replace(pairs=_pairs(children))
            else:
                node = node._replace(items=_items(children))
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = node
        return node

    def _children(self, depth: int) -> list[tuple[Node, yaml.Event]]:
        children = []
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                break
            children.append((self._node(event, depth + 1), event))
        return children


def _is_decimal_comma(value: yaml.Event, key: yaml.Event) -> bool:
    """Detect `{vs: 15,6 V}`, which YAML reads as the value `15` and an empty key `6 V`."""
    return (
        isinstance(value, yaml.ScalarEvent)
        and isinstance(key, yaml.ScalarEvent)
        and value.value.isdecimal()
        and key.value[:1].isdecimal()
        and _index(key.start_mark) - _index(value.end_mark) == 1
    )


def _pairs(children: list[tuple[Node, yaml.Event]]) -> tuple[tuple[Node, Node], ...]:
    explicit: list[tuple[Node, Node]] = []
    merged: list[tuple[Node, Node]] = []
    for index in range(0, len(children), 2):
        (key, key_event), (value, _) = children[index : index + 2]
        if explicit and value.text == "" and _is_decimal_comma(children[index - 1][1], key_event):
            name, whole = explicit[-1]
            explicit[-1] = (name, whole._replace(text=f"{whole.text},{key.text}"))
        elif key.text == "<<" and value.pairs is not None:
            merged += value.pairs
        else:
            explicit.append((key, value))
    overridden = {(key.text or "").casefold() for key, _ in explicit}
    inherited = [pair for pair in merged if (pair[0].text or "").casefold() not in overridden]
    return tuple(inherited + explicit)


def _items(children: list[tuple[Node, yaml.Event]]) -> tuple[Node, ...]:
    """Return a list's items. `[8,4 V]` has one, and `[8,4]` two, as no unit ends a number."""
    items: list[Node] = []
    for index, (item, event) in enumerate(children):
        has_unit = (item.text or "")[-1:].isalpha()
        if items and has_unit and _is_decimal_comma(children[index - 1][1], event):
            items[-1] = items[-1]._replace(text=f"{items[-1].text},{item.text}")
        else:
            items.append(item)
    return tuple(items)


def parse_yaml(content: str, path: str) -> Node:
    # Tabs are forbidden where editors like to put them; control characters only fit in comments.
    content = re.sub("[\x01-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", "\ufffd", content)
    try:
        return _Builder(content.expandtabs(), path).document()
    except (yaml.YAMLError, ValueError, OverflowError) as error:  # the last two from "\U99999999"
        mark = getattr(error, "problem_mark", None)
        if "simple key" in (getattr(error, "context", None) or ""):
            mark = getattr(error, "context_mark", mark)  # the line that lacks its colon
        line = mark.line if mark else 0
        lines = [*content.split("\n"), ""]
        source = lines[line].strip()
        hint = "Check the indentation, and the colon and space after each name here and above"
        if "double-quoted" in (getattr(error, "context", None) or "") and "\\" in source:
            hint = BACKSLASH_HINT
        elif tab := re.search(r"(?m)^ *\t[ \t]*[^\s#]", "\n".join(lines[: line + 1])):
            tab_line = content.count("\n", 0, tab.start()) + 1
            hint = f"Line {tab_line} is indented with a tab; use spaces. {hint}"
        raise Problems.single(
            f"{path}:{line + 1}",
            f"not valid YAML at {quoted(source)} ({getattr(error, 'problem', None) or error})."
            f" {hint}",
        ) from None


def comment_warnings(node: Node, what: str) -> list[str]:
    """Warn if a `#` may have cut a value that can be any text, so that nothing else would tell."""
    if not node.cut_off:
        return []
    whole = f"{node.text}{node.cut_off}".strip().replace("'", "''")
    return [
        f"{node.place}: {what} is read as {quoted(node.text or '')}, since # starts a comment."
        f" To keep the rest, write it in quotes: '{whole}'. If it is a comment, put a space after #"
    ]


def escape_problem(node: Node, what: str) -> str:
    return (
        f"{what} is read as {quoted(node.text or '')}, since a backslash between double quotes"
        f" makes a control character. {BACKSLASH_HINT}"
    )


def pairs_of(node: Node, what: str, problems: Problems) -> list[tuple[Node, Node]]:
    """Return a mapping's entries whose keys are scalars. An empty node has none."""
    if node.pairs is None and not node.is_empty:
        found = "a list" if node.text is None else quoted(node.text)
        problems.add(
            node.place,
            f"{what} must be `name: value` lines, with a space after the colon, not {found}",
        )
    return [pair for pair in node.pairs or () if text_of(pair[0], "a name", problems) is not None]


def items_of(node: Node) -> list[Node]:
    """Return a list of scalars, whose brackets may be left out. Anything else has no items."""
    if node.text is None:
        items = list(node.items or ())
        return [] if any(item.text is None for item in items) else items
    words = re.split(r"(?<![0-9]),|,(?![0-9])", "" if node.is_empty else tidy(node.text))
    return [Node(node.place, text=word.strip()) for word in words if word.strip()]


def text_of(node: Node, what: str, problems: Problems) -> str | None:
    if node.text is None:
        problems.add(node.place, f"{what} must be a single value. Remove the brackets or nesting")
    return node.text


def key_name(key: Node) -> str:
    return re.sub("[ _]", "-", tidy(key.text or "").lower())


def fields_of(node: Node, what: str, known: Collection[str], problems: Problems) -> dict[str, Node]:
    """Read a mapping whose keys must be `known`, in any letter case, and each given once."""
    fields: dict[str, Node] = {}
    places: dict[str, str] = {}
    for key, value in pairs_of(node, what, problems):
        name = key_name(key)
        if name not in known:
            hint = suggestion(name, known) or f"The keys are {', '.join(known)}"
            problems.add(key.place, f"{quoted(key.text or '')} is not a key of {what}. {hint}")
        elif name in fields:
            problems.add(key.place, f"{name} is given twice, first at {places[name]}. Remove one")
        else:
            fields[name], places[name] = value, key.place
    return fields


def with_values(content: str, path: str, values: Mapping[str, str]) -> str:
    """Set or add top-level values in a mapping of scalars, and leave all other text as it is."""

    def entries(text: str) -> dict[str, Node]:
        return {key_name(key): value for key, value in parse_yaml(text, path).pairs or ()}

    def unexpanded(index: int) -> int:
        return bisect_left(range(len(content)), index, key=lambda i: len(content[:i].expandtabs()))

    old = entries(content)
    wanted = {name: node.text for name, node in old.items()} | dict(values)
    written = {name: json.dumps(text, ensure_ascii=False) for name, text in values.items()}
    edited = content
    for name, node in sorted(old.items(), key=lambda entry: entry[1].span, reverse=True):
        if node.text != wanted[name]:
            start, end = map(unexpanded, node.span)
            edited = edited[:start] + written[name] + edited[end:]
    indent = next(iter(re.findall(r"(?m)^([ \t]*)[\w'\"]", content)), "")
    added = "".join(f"{indent}{name}: {written[name]}\n" for name in values if name not in old)
    edited = edited.removesuffix("\n") + "\n"
    closing = re.search(r"(?m)^\.\.\.\s", edited)
    end = closing.start() if closing else len(edited)
    edited = edited[:end] + added + edited[end:]
    with suppress(InputError):
        if {name: node.text for name, node in entries(edited).items()} == wanted:
            return edited
    raise Problems.single(path, "cannot be edited. Write each entry as one `name: value` line")


def require_version(root: Node, what: str, newest: int) -> int:
    """Return the version, or 1. Refuse a newer one before its keys are reported as mistakes."""
    version = 1
    for key, value in root.pairs or ():
        if tidy(key.text or "").lower() != "version":
            continue
        match = re.fullmatch(r"([1-9][0-9]{0,8})(?:[.,]0+)?", tidy(value.text or ""))
        if not match:
            raise Problems.single(
                value.place,
                f"version {quoted(value.text or '')} is not a format version. Write {newest}",
            )
        if (version := int(match[1])) > newest:
            raise Problems.single(
                value.place,
                f"this {what} has version {match[1]}, and this gammactl reads up to {newest}."
                " Upgrade gammactl",
            )
    return version
