"""Drives any pattern generator through a program that exits once the picture is up."""

from __future__ import annotations

from gammactl.light.instruments.protocols import Pattern, PatternError, Picture
from gammactl.parsing.words import split_words
from gammactl.system.programs import find_program, run_program


class ProgramPattern(Pattern):
    def __init__(self, command: str, timeout_s: float) -> None:
        self._words = find_program(split_words(command), "pattern")
        self._timeout_s = timeout_s

    def show(self, picture: Picture, grey: int, inversion: str) -> None:
        environment = {
            "GAMMACTL_SHOW": picture,
            "GAMMACTL_GREY": str(grey),
            "GAMMACTL_INVERSION": inversion,
        }
        status, _, last_line = run_program(
            self._words, timeout_s=self._timeout_s, environment=environment, ends_with_us=True
        )
        if status == 0:
            return
        raise PatternError(
            f"the pattern's program did not finish within {self._timeout_s:g} s"
            if status is None
            else f"the pattern's program exited with status {status}: {last_line}",
            hint="Run the pattern's command yourself: it must exit with 0 once the picture is up",
        )
