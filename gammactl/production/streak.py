"""Notices when panel after panel fails for one reason, which points at the station."""

from __future__ import annotations

from gammactl.error_kinds import kind_of
from gammactl.errors import GammactlError
from gammactl.translatable import translatable

_SUSPECT_PANELS = 3


class FailureStreak:
    def __init__(self) -> None:
        self._reason: str | None = None
        self._serials: set[str] = set()

    def note(self, serial: str, error: GammactlError | None) -> list[str]:
        """Note a result, and return its warnings. A panel that is scanned again counts once."""
        if (reason := error.kind if error else None) != self._reason:
            self._reason, self._serials = reason, set()
        if reason is None:
            return []
        if len(self._serials) < _SUSPECT_PANELS:
            self._serials.add(serial)
        if len(self._serials) < _SUSPECT_PANELS:
            return []
        return [
            translatable(
                "three panels in a row failed with error {number}, so the station may be at fault."
                " Call an engineer",
                number=kind_of(reason).error_number,
            )
        ]
