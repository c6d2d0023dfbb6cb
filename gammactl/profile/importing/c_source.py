"""A C file without its comments, its strings and the lines that its own conditions skip.

A condition is followed where the file itself decides it. So `#if 0` is skipped, and an include
guard is read unless the file has defined its name above it. Included files are not opened, so a
name that the file neither defines nor undefines could be anything, and so could one that it only
gives a default under `#ifndef`. Values that depend on such a name are refused. Conditions around
other code, such as `#ifdef __cplusplus`, do no harm.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from gammactl.errors import Problems
from gammactl.profile.importing.c_conditions import OPAQUE, holds
from gammactl.wording import quoted

NOT_CODE = re.compile(
    r"""/\*.*?(?:\*/|\Z)|//(?:\\\n|[^\n])*|"(?:\\.|[^"\\\n])*+"?|'(?:\\.|[^'\\\n])'""",
    re.DOTALL,
)
_DIRECTIVE = re.compile(r"\s*#\s*([a-z]+)\b(.*)", re.DOTALL)
_OPENING = ("if", "ifdef", "ifndef")
_FOLLOWING = ("elif", "elifdef", "elifndef", "else")


class Directive(NamedTuple):
    line: int
    word: str
    rest: str

    @property
    def condition(self) -> str:
        if self.word.endswith("def"):
            return f"{'!' if self.word.endswith('ndef') else ''}defined {self.rest}"
        return "1" if self.word == "else" else self.rest


class Define(NamedTuple):
    line: int
    name: str
    value: str


class CSource(NamedTuple):
    path: str
    code: str
    """The code with its line numbers kept, including the lines under undecided conditions."""
    undecided: dict[int, Directive]
    """The undecided condition that each such line depends on."""
    defines: list[Define]
    """The macros in order of first definition, without those removed by #undef."""
    tested: set[str]
    """The names that conditions ask about."""

    def require_decided(self, lines: Iterable[int]) -> None:
        for line in lines:
            if directive := self.undecided.get(line):
                raise Problems.single(
                    f"{self.path}:{directive.line}",
                    f"the values at line {line} depend on"
                    f" {quoted(f'#{directive.word} {directive.rest}')}, which this file does not"
                    " decide. Put a #define or #undef of what it tests above it, or keep only the"
                    " branch that you mean",
                )


@dataclass
class _IfBlock:
    """The state of one block, from its #if to its #endif."""

    line: int
    is_settled: bool
    """Whether no later branch can be taken."""
    outer_undecided_by: Directive | None
    undecided_by: Directive | None = None
    """The block's first condition that the file does not decide."""
    is_skipped: bool = False
    has_else: bool = False


def has_directives(content: str) -> bool:
    """Return whether the text has C directives. `# if` and `# define` are only comments."""
    directive = r"(?m)^ *(#(define|ifn?def|if)[ \t(]|#[ \t]*endif\b)"
    return bool(re.search(directive, content.expandtabs()))


def _lines(content: str) -> Iterator[tuple[int, str]]:
    """Yield numbered logical lines, which continue after a backslash and through a comment."""

    def blanked(match: re.Match[str]) -> str:
        return " " + "\\\n" * match[0].count("\n")

    number = 1
    for text in re.split(r"(?<!\\)\n", NOT_CODE.sub(blanked, content)):
        yield number, text.replace("\\\n", "\n")
        number += text.count("\n") + 1


def _is_guard(members: list[Directive], *, ends_the_file: bool) -> bool:
    """Return whether a block's own directives, from its #if on, form an include guard."""
    asked = re.fullmatch(r"! ?defined\b[ (]*(\w+)[ )]*", members[0].condition)
    if not asked or any(directive.word in _FOLLOWING for directive in members):
        return False
    # With a value it is a default, which the compiler's command line overrides.
    name = asked[1]
    forms = {name, f"{name} 1", f"{name} {name}"} if ends_the_file else {name}
    return any(directive.word == "define" and directive.rest in forms for directive in members)


def _guards(directives: list[Directive]) -> set[int]:
    """Return the lines at which include guards open."""
    guards = set()
    unclosed: list[list[Directive]] = []
    for directive in directives:
        if directive.word in _OPENING:
            unclosed.append([directive])
        elif unclosed and directive.word == "endif":
            members = unclosed.pop()
            if _is_guard(members, ends_the_file=directive is directives[-1]):
                guards.add(members[0].line)
        elif unclosed:
            unclosed[-1].append(directive)
    return guards


class _Preprocessor:
    def __init__(self, path: str, guards: set[int]) -> None:
        self._path, self._guards = path, guards
        self._macros: dict[str, str | None] = {}
        self.blocks: list[_IfBlock] = []
        self.defines: dict[str, list[Define]] = {}
        self.tested: set[str] = set()

    @property
    def is_skipping(self) -> bool:
        return bool(self.blocks) and self.blocks[-1].is_skipped

    @property
    def undecided_by(self) -> Directive | None:
        block = self.blocks[-1] if self.blocks else None
        return (block.outer_undecided_by or block.undecided_by) if block else None

    def _refusal(self, directive: Directive, message: str) -> Exception:
        return Problems.single(f"{self._path}:{directive.line}", message)

    def _branch(self, directive: Directive) -> None:
        block = self.blocks[-1]
        block.has_else = directive.word == "else"
        names = re.findall(r"\w+", directive.condition)
        self.tested.update(names)
        if block.is_settled:
            block.is_skipped = True
            return
        is_true = holds(directive.condition, self._macros)
        may_be_defined = any(self.defines.get(name) for name in names)
        if is_true is None and directive.line in self._guards and not may_be_defined:
            is_true = True
        block.is_skipped, block.is_settled = is_true is False, is_true is True
        if is_true is None:
            block.undecided_by = block.undecided_by or directive

    def _set(self, directive: Directive, name: str, value: str) -> None:
        if directive.word == "undef" and not self.undecided_by:
            self._macros[name] = None
            self.defines.get(name, []).clear()  # it keeps its place in the order
            return
        self.defines.setdefault(name, []).append(Define(directive.line, name, value.strip()))
        if self.undecided_by:
            self._macros.pop(name, None)
        else:
            self._macros[name] = OPAQUE if value.startswith("(") else value

    def follow(self, directive: Directive) -> None:
        word = directive.word
        if word in _OPENING:
            self.blocks.append(_IfBlock(directive.line, self.is_skipping, self.undecided_by))
            self._branch(directive)
        elif word in (*_FOLLOWING, "endif"):
            if not self.blocks or (word != "endif" and self.blocks[-1].has_else):
                raise self._refusal(directive, f"this #{word} belongs to no #if. Check the file")
            if word == "endif":
                self.blocks.pop()
            else:
                self._branch(directive)
        elif self.is_skipping:
            return
        elif word in ("define", "undef") and (macro := re.match(r"(\w+)(.*)", directive.rest)):
            self._set(directive, macro[1], macro[2])
        elif word == "error" and not self.undecided_by:
            raise self._refusal(directive, "the file stops itself with #error. Correct it first")


def preprocess(path: str, content: str) -> CSource:
    lines = list(_lines(content))
    directives = {
        number: Directive(number, match[1], " ".join(match[2].split()))
        for number, text in lines
        if (match := _DIRECTIVE.match(text))
    }
    reader = _Preprocessor(path, _guards(list(directives.values())))
    kept = []
    undecided: dict[int, Directive] = {}
    for number, text in lines:
        directive = directives.get(number)
        if directive:
            reader.follow(directive)
        is_kept = not reader.is_skipping and (not directive or directive.word == "define")
        kept.append(text if is_kept else "\n" * text.count("\n"))
        if reader.undecided_by and not reader.is_skipping:
            span = range(number, number + text.count("\n") + 1)
            undecided |= dict.fromkeys(span, reader.undecided_by)
    if reader.blocks:
        raise Problems.single(
            f"{path}:{reader.blocks[-1].line}",
            "this #if has no #endif. Check that the file is complete",
        )
    defines = [define for same in reader.defines.values() for define in same]
    return CSource(path, "\n".join(kept), undecided, defines, reader.tested)
