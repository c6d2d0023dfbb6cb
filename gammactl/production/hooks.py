"""Runs a factory's programs or functions before and after each panel, with one JSON object."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping

from gammactl.errors import RefusedError
from gammactl.ledger.record import Record
from gammactl.light.instruments.protocols import PatternError
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.options.settings import Program, Setting
from gammactl.parsing.words import split_words
from gammactl.system import signals
from gammactl.system.log import logger
from gammactl.system.passwords import without_passwords
from gammactl.system.programs import find_program, run_program

_BEFORE_PAYLOAD_KEYS = ["serial", "station", "lot", "operator", "profile_sha256"]
_BEFORE_PAYLOAD_KEYS += ["recipe_sha256", "deviation", "dry_run"]
_log = logger(__name__)


class Hook:
    def __init__(self, option: str, program: Program, timeout_s: float) -> None:
        self._option, self._timeout_s = option, timeout_s
        self._program: list[str] | Callable[..., object] = (
            program if callable(program) else find_program(split_words(program), f"{option} hook")
        )

    @classmethod
    def from_choices(cls, choices: Choices, setting: Setting[Program]) -> Hook | None:
        program, timeout_s = choices.get(setting), choices.value(settings.HOOK_TIMEOUT)
        return None if program is None else cls(f"--{setting.name}", program, timeout_s)

    def _call(self, function: Callable[..., object], payload: object) -> str | None:
        name = self._option.removeprefix("--").replace("-", "_")
        try:
            answer = function(payload)
        except Exception as error:
            _log.exception("the %s function raised", name)
            return f"{name} raised {type(error).__name__}: {error}"
        # `before` needs a clear yes. `on_bank` may return anything but False, and `after` anything.
        is_no = answer is False and self._option == f"--{settings.ON_BANK.name}"
        if answer is None or answer is True or not (is_no or name == settings.BEFORE.name):
            return None
        return f"{name} said no" + ("" if answer is False else f": {answer!s:.200}")

    def failure(self, payload: object, environment: Mapping[str, str] | None = None) -> str | None:
        """Run the hook, and return a message if it failed."""
        _log.info("running %s", self._option)
        failure = self._run(payload, environment or {})
        _log.info("%s", failure or f"{self._option} succeeded")
        return failure

    def _run(self, payload: object, environment: Mapping[str, str]) -> str | None:
        if callable(self._program):
            failure = self._call(self._program, payload)
            return failure and without_passwords(failure)
        stdin = json.dumps(payload).encode() + b"\n"
        status, _, last_line = run_program(
            self._program, timeout_s=self._timeout_s, stdin=stdin, environment=environment
        )
        if status == 0:
            return None
        how = f"exited with {status}" if status else f"gave no answer within {self._timeout_s:g} s"
        return f"{self._option} {how}" + (f": {last_line}" if last_line else "")

    def require_mode(self, bank: int) -> None:
        """Have the panel put into this bank's mode. A function gets the bank as its argument."""
        with signals.interruptible():
            failure = self.failure(bank, {"GAMMACTL_BANK": str(bank)})
        if failure:
            raise PatternError(failure, hint=f"Run it yourself, with GAMMACTL_BANK set to {bank}")

    def require_consent(self, scan: Record) -> None:
        with signals.interruptible():
            failure = self.failure({name: getattr(scan, name) for name in _BEFORE_PAYLOAD_KEYS})
        if failure:
            raise RefusedError(failure, kind="refused_by_hook")
