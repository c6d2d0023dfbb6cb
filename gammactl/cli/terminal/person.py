"""The person at the terminal, who shows patterns, judges flicker and tends the meter."""

from __future__ import annotations

from collections.abc import Callable

from gammactl.cli.terminal.keyboard import Key, Keyboard
from gammactl.cli.terminal.output import Stream, Styled
from gammactl.cli.terminal.prompt import ask
from gammactl.errors import TuneError
from gammactl.light.instruments.protocols import Picture, VcomWindow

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
    def __init__(self, keyboard: Callable[[], Keyboard], screen: Stream, on_enter: str) -> None:
        self._keyboard, self._screen, self._on_enter = keyboard, screen, on_enter

    def confirm_task(self, task: str) -> bool:
        answer: str | None = "?"
        while answer:  # a barcode of plain letters must not count as the Enter
            answer = ask(self._keyboard(), self._screen, f"{task}, then press Enter.")
        return answer is not None

    def show(self, picture: Picture, grey: int) -> None:
        what = "the flicker pattern" if picture == "flicker" else f"grey {grey} on the whole panel"
        if not self.confirm_task(f"Show {what}"):
            raise TuneError("cancelled; the live values are as they were", kind="tune_cancelled")

    def choose_vcom(
        self, window: VcomWindow, code: int, move: Callable[[int], float | None]
    ) -> int:
        keyboard, screen = self._keyboard(), self._screen
        keyboard.discard_typed_ahead()
        screen.line("Find the least flicker. Arrows: 1 code. Page Up/Down: 10.")
        screen.line(f"Enter {self._on_enter}. Esc puts it back.")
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
