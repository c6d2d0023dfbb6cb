"""All printing. Users' text stays text, no password shows, and a closed pipe never raises."""

from __future__ import annotations

import io
import json
import os
import sys
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TextIO

from gammactl.system.language import Language
from gammactl.system.passwords import KnownPasswords, without_passwords
from gammactl.system.printable import printable
from gammactl.translatable import translatable

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

if sys.platform == "win32":
    from gammactl.cli.terminal import windows_console

_NEVER_WRAP = 100_000
_FULL_BLOCK = "\u2588"
_MESSAGE_KEYS = ("error", "warnings", "message", "hint", "detail", "fix")


class Styled(NamedTuple):
    text: str
    style: str = ""


Span = str | Styled
SIMULATED = Styled(translatable("SIMULATED"), "black on yellow")
REAL = Styled(translatable("REAL CHIP"), "bold white on red")
CHECK_LABELS = {
    "ok": Styled("ok", "green"),
    "warn": Styled("WARN", "yellow"),
    "fail": Styled("FAIL", "bold red"),
    "differs": Styled("DIFFERS", "bold red"),
    "skip": Styled("skip", "dim"),
}


def unstyled(piece: Span) -> str:
    return piece if isinstance(piece, str) else piece.text


def simulated_prefix(simulated: bool, *, mark_real: bool = False) -> list[Span]:
    """Return the SIMULATED prefix for the mock, or with `mark_real` REAL CHIP for hardware."""
    if simulated:
        return [SIMULATED, " "]
    return [REAL, " "] if mark_real else []


def banks_text(banks: Iterable[int | None]) -> str:
    known = [str(bank) for bank in banks if bank is not None]
    return f"{'banks' if len(known) > 1 else 'bank'} {' and '.join(known) or 'unknown'}"


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


class _RedactedText(str):
    """Text whose passwords are hidden already. A second pass would take the words after one."""


def _styled(piece: Span) -> Styled:
    text, style = Styled(piece) if isinstance(piece, str) else piece
    safe = text if isinstance(text, _RedactedText) else without_passwords(text)
    return Styled(printable(safe), style)


def _is_wide(text: str) -> bool:
    return any(unicodedata.east_asian_width(char) == "W" for char in text)


class Stream:
    def __init__(self, file: TextIO | None) -> None:
        self._file = file or io.StringIO()
        self.is_terminal = self._file.isatty()
        if sys.platform == "win32":
            self.is_terminal = self.is_terminal and windows_console.is_console(self._file)
        self.error: OSError | None = None
        """The write error after which this stream drops all output, if there was one."""
        self._console: Console | None = None
        self.language = Language()
        self._has_status = False
        if isinstance(file, io.TextIOWrapper):
            file.reconfigure(errors="backslashreplace")

    def _can_encode(self, text: str) -> bool:
        encoding = getattr(self._file, "encoding", None) or "utf-8"
        return text.encode(encoding, errors="replace").decode(encoding) == text

    def can_show(self, text: str) -> bool:
        """Return whether this terminal has the characters, as far as a program can tell."""
        if os.environ.get("TERM") == "linux":  # the kernel's console has a font of 512 glyphs
            return max(text, default="") <= "\xff" and self._can_encode(text)
        if sys.platform == "win32" and _is_wide(text) and "WT_SESSION" not in os.environ:
            # The old console takes any character, but picks its font by the code page.
            page = os.device_encoding(self._file.fileno()) or "ascii"
            return text.encode(page, errors="replace").decode(page) == text
        return self._can_encode(text)

    def _translated(self, pieces: Iterable[Span]) -> list[Styled]:
        spans = (Styled(piece) if isinstance(piece, str) else piece for piece in pieces)
        return [_styled(Styled(self.language.translate(text), style)) for text, style in spans]

    def write(self, text: str, *, flush: bool = True) -> None:
        if self.error:
            return
        try:
            self._file.write(text)
            if flush:
                self._file.flush()
        except OSError as error:
            self.error = error

    def write_file(self, chunks: Iterable[str]) -> None:
        """Write a file's content, as UTF-8 with its own line ends unless this is a terminal."""
        if isinstance(self._file, io.TextIOWrapper) and not self.is_terminal and not self.error:
            self._file.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
        for chunk in chunks:
            if self.error:
                break
            self.write(chunk, flush=False)
        self.write("")

    @property
    def console(self) -> Console:
        if self._console is None:
            from rich.console import Console

            coloured = self.is_terminal and not os.environ.get("NO_COLOR")
            self._console = Console(
                file=self._file,
                force_terminal=self.is_terminal,
                legacy_windows=self.is_terminal and sys.platform == "win32",
                color_system="auto" if coloured else None,
                width=None if self.is_terminal else _NEVER_WRAP,
                markup=False,
                emoji=False,
                highlight=False,
            )
        return self._console

    @property
    def width(self) -> int:
        return self.console.width if self.is_terminal else 80

    @property
    def height(self) -> int:
        return self.console.height

    @property
    def block(self) -> str:
        """The character that fills one cell. East Asian consoles give the full block two."""
        is_usable = self._can_encode(_FULL_BLOCK) and not _is_wide(self.language.text)
        return _FULL_BLOCK if is_usable else "#"

    def rows_for(self, *pieces: Span) -> int:
        from rich.text import Text

        return len(Text.assemble(*self._translated(pieces)).wrap(self.console, self.width))

    def _print(self, renderable: RenderableType, *, soft_wrap: bool, end: str = "\n") -> None:
        if self.error:
            return
        try:
            if sys.platform == "win32":
                options = self.console.options
                if soft_wrap:
                    options = options.update(no_wrap=True, overflow="ignore")
                segments = self.console.render(renderable, options)
                windows_console.draw(self._file, segments, coloured=bool(self.console.color_system))
            else:
                self.console.print(renderable, soft_wrap=soft_wrap, end=end)
        except OSError as error:
            self.error = error

    def line(self, *pieces: Span, end: str = "\n", wrap: bool = True) -> None:
        """Print one line. A terminal wraps it, unless `wrap` is off for text to be copied."""
        parts = self._translated(pieces)
        self.end_status()
        if not self.is_terminal:
            self.write("".join(part.text for part in parts) + end)
            return
        from rich.text import Text

        self._print(Text.assemble(*parts, end=end), soft_wrap=not wrap or end != "\n", end=end)

    def picture(self, rows: Iterable[Sequence[Span]]) -> None:
        """Print rows of our own making in one go."""
        from rich.text import Text

        self._print(Text("\n").join(Text.assemble(*row) for row in rows), soft_wrap=True)

    def status(self, text: str) -> None:
        """Show a short text in place of the last one, on a line that any other output ends."""
        from rich.cells import set_cell_size

        shown = printable(self.language.translate(text)) + "..."
        self.write("\r" + set_cell_size(shown, self.width - 1))
        self._has_status = True

    def end_status(self) -> None:
        if self._has_status:
            self._has_status = False
            self.write("\n")

    def clear(self) -> None:
        if self.error or not self.is_terminal:
            return
        try:
            if sys.platform == "win32":
                windows_console.clear(self._file)
            else:
                self.console.clear()
        except OSError as error:
            self.error = error

    def table(
        self, headings: Sequence[str], rows: Sequence[Sequence[Span]], *, wrap_piped: bool = False
    ) -> None:
        """Print a table without its empty columns. A heading that starts with `>` aligns right.

        In a pipe each row stays one line, unless it is prose and `wrap_piped` says so.
        """
        from rich.table import Table
        from rich.text import Text

        cells = [[_styled(piece) for piece in row] for row in rows]
        kept = [index for index in range(len(headings)) if any(row[index].text for row in cells)]
        if not kept:
            return
        show_header = any(headings)
        table = Table(box=None, pad_edge=False, header_style="bold", show_header=show_header)
        for index in kept:
            heading = headings[index]
            table.add_column(
                Text(printable(heading.lstrip(">"))),
                justify="right" if heading.startswith(">") else "left",
                overflow="fold",
            )
        for row in cells:
            table.add_row(*(Text.assemble(row[index]) for index in kept))
        if self.is_terminal:
            self._print(table, soft_wrap=False)
            return
        options = self.console.options.update_width(self.width) if wrap_piped else None
        for segments in self.console.render_lines(table, options, pad=False):
            self.write("".join(segment.text for segment in segments).rstrip() + "\n", flush=False)
        self.write("")

    def long_table(
        self, headings: Sequence[str], rows: Iterable[Sequence[Span]], widths: Sequence[int]
    ) -> None:
        """Stream a plain table that is too long to hold in memory. No cell is cut."""

        def format_row(row: Sequence[Span]) -> str:
            cells = (_styled(c).text.ljust(width) for c, width in zip(row, widths, strict=True))
            return "  ".join(cells).rstrip() + "\n"

        self.write_file([format_row(headings)])
        self.write_file(map(format_row, rows))

    def bar(self, fraction: float, width: int) -> Styled:
        block = _FULL_BLOCK if self._can_encode(_FULL_BLOCK) else "#"
        min_cells = 1 if fraction > 0 else 0
        return Styled(block * max(round(fraction * width), min_cells), "cyan")


class _NullStream(Stream):
    def __init__(self) -> None:
        super().__init__(None)

    def write(self, text: str, *, flush: bool = True) -> None:
        pass

    def table(self, *_: object, **__: object) -> None:
        pass


SILENT = _NullStream()


class Output:
    def __init__(self, *, silent: bool = False) -> None:
        self.stdout = SILENT if silent else Stream(sys.stdout)
        self.stderr = SILENT if silent else Stream(sys.stderr)
        self.passwords = KnownPasswords()

    def _redact(self, value: object, hide: Callable[[str], str], key: str = "") -> object:
        if key in _MESSAGE_KEYS:
            hide = self.passwords.hide
        if isinstance(value, str):
            return value if key in ("content", "kind") else hide(value)  # a file, and a fixed word
        if isinstance(value, Mapping):
            return {name: self._redact(inner, hide, name) for name, inner in value.items()}
        if isinstance(value, list | tuple):
            return [self._redact(inner, hide) for inner in value]
        return value

    def _lines(self, message: str) -> list[_RedactedText]:
        return [_RedactedText(line) for line in self.passwords.hide(message).split("\n")]

    def use_language(self, language: Language) -> bool:
        """Translate what goes to a terminal, and no pipe. False if a terminal cannot show it."""
        terminals = [stream for stream in (self.stdout, self.stderr) if stream.is_terminal]
        if not all(stream.can_show(language.text) for stream in terminals):
            return False
        for stream in terminals:
            stream.language = language
        return True

    def json(self, payload: Mapping[str, object]) -> None:
        self.stdout.write(json.dumps(self._redact(payload, without_passwords)) + "\n")

    def warning(self, message: str) -> None:
        text = _RedactedText(self.passwords.hide(self.stderr.language.translate(message)))
        self.stderr.line(Styled(translatable("warning:"), "yellow"), " ", text)

    def error(self, message: str, hint: str | None) -> None:
        for line in self._lines(message):
            self.stderr.line(Styled("error: ", "bold red"), line)
        advice, _, to_paste = (hint or "").partition("\n\n")
        for number, line in enumerate(self._lines(advice) if advice else []):
            lead = "      " if number else Styled("hint: ", "cyan")
            self.stderr.line(lead, line, wrap="gammactl " not in line)
        for line in self._lines(to_paste) if to_paste else []:  # YAML, where indentation counts
            self.stderr.line(line, wrap=False)

    def traceback(self, error: BaseException) -> None:
        import traceback

        self.stderr.write(self.passwords.hide("".join(traceback.format_exception(error))))
