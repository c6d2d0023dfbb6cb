"""A factory's own programs around each panel. Each gets one JSON object on stdin."""

from __future__ import annotations

import json
from collections.abc import Mapping

from gammactl.errors import RefusedError
from gammactl.ledger.record import Record
from gammactl.parsing.words import split_words
from gammactl.system import signals
from gammactl.system.programs import find_program, run_program

_TOLD_BEFORE = ("serial", "station", "lot", "operator", "profile_sha256")


class Hook:
    def __init__(self, option: str, command: str, timeout_s: float) -> None:
        self._option, self._timeout_s = option, timeout_s
        self._words = find_program(split_words(command), f"{option} hook")

    def failure(self, told: Mapping[str, object]) -> str | None:
        """Run it, and say what went wrong, if anything."""
        stdin = json.dumps(told).encode() + b"\n"
        status, _, last_line = run_program(self._words, timeout_s=self._timeout_s, stdin=stdin)
        if status == 0:
            return None
        how = f"exited with {status}" if status else f"gave no answer within {self._timeout_s:g} s"
        return f"{self._option} {how}" + (f": {last_line}" if last_line else "")

    def require_consent(self, scan: Record) -> None:
        with signals.allowed():
            failure = self.failure({name: getattr(scan, name) for name in _TOLD_BEFORE})
        if failure:
            raise RefusedError(failure, kind="refused_by_hook")
