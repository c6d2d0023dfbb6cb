"""The person at the terminal, who shows patterns, judges flicker and tends the meter."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.cli.terminal.keyboard import Key, Keyboard
from gammactl.cli.terminal.output import Stream, Styled
from gammactl.cli.terminal.prompt import ask
from gammactl.errors import TuneError
from gammactl.light.instruments.protocols import Picture, VcomWindow
from gammactl.translatable import translatable

_KEY_STEP_CODES: dict[Key | None, int] = {
    "up": 1,
    "right": 1,
    "down": -1,
    "left": -1,
    "page-up": 10,
    "page-down": -10,
}
_SLIDER_WIDTH = 31


def _slider(window: VcomWindow, code: int) -> str:
    position = round((code - window.low) / (window.high - window.low) * (_SLIDER_WIDTH - 1))
    track = "-" * position + "|" + "-" * (_SLIDER_WIDTH - 1 - position)
    return f"{window.low} [{track}] {window.high}"


class TerminalOperator:
    def __init__(self, keyboard: Callable[[], Keyboard], screen: Stream, keys: str) -> None:
        """`keys` tells what Enter and Esc do while VCOM is tuned by eye."""
        self._keyboard, self._screen, self._keys = keyboard, screen, keys

    def confirm_task(self, task: str) -> bool:
        answer: str | None = "?"
        question = translatable("{task}, then press Enter.", task=task)
        while answer:  # a barcode of plain letters must not count as the Enter
            answer = ask(self._keyboard(), self._screen, question)
        return answer is not None

    def show(self, picture: Picture, grey: int) -> None:
        task = translatable("Show grey {grey} on the whole panel", grey=grey)
        if picture == "flicker":
            task = translatable("Show the flicker pattern")
        if not self.confirm_task(task):
            raise TuneError("cancelled; the live values are as they were", kind="tune_cancelled")

    def choose_vcom(
        self, window: VcomWindow, code: int, move: Callable[[int], float | None]
    ) -> int:
        keyboard, screen = self._keyboard(), self._screen
        keyboard.discard_typed_ahead()
        screen.line(translatable("Find the least flicker. Arrows: 1 code. Page Up/Down: 10."))
        screen.line(self._keys)
        key: Key | None = "up"
        try:
            while key != "enter":
                if key in ("escape", "end"):
                    raise TuneError(
                        "tuning was cancelled; VCOM is as it was", kind="tune_cancelled"
                    )
                if key in _KEY_STEP_CODES:
                    volts = "" if (moved := move(code)) is None else f"{moved:.3f} V"
                    screen.write("\r")
                    shown = Styled(f"{window.register} {code:4}", "bold")
                    screen.line(shown, f" {volts:>8}  {_slider(window, code)} ", end="")
                key = keyboard.key()
                code = window.clamp(code + _KEY_STEP_CODES.get(key, 0))
        finally:
            screen.line()
        return code
