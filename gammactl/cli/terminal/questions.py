"""What `--ask` asks at the start of a shift."""

from __future__ import annotations

from gammactl.cli.terminal.keyboard import UNREADABLE
from gammactl.cli.terminal.output import Stream, Styled
from gammactl.cli.terminal.scanner import PipedSerials, ScannedSerials
from gammactl.errors import InputError, located
from gammactl.parsing.names import parse_label
from gammactl.production.serials import parse_serial
from gammactl.translatable import translatable

_QUESTIONS = {
    "lot": (translatable("Scan or type the lot:"), parse_serial),
    "operator": (translatable("Scan your badge, or type your name:"), parse_label),
}


def ask_for(name: str, source: PipedSerials | ScannedSerials, screen: Stream) -> str:
    """Return the lot or the operator. A person is asked again; a pipe's bad line is refused."""
    question, parse = _QUESTIONS[name]
    while (answer := source.answer(question)) is not None:
        try:
            with located(f"the {name} for --ask"):
                if UNREADABLE in answer:
                    raise InputError("it is unreadable, or came after stray keys")
                return parse(answer)
        except InputError as error:
            if isinstance(source, PipedSerials):
                raise
            again = translatable("That cannot be used. Try again.")
            screen.line(Styled(again, "yellow"), f" ({error.message})")
    raise InputError(
        f"the input ended before it gave the {name}, so the shift did not start",
        hint="Answer each question of --ask. On a pipe, the answers are the first lines",
    )
