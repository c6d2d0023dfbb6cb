"""The result of one panel on the line."""

from __future__ import annotations

from dataclasses import dataclass

from gammactl.error_kinds import next_step
from gammactl.errors import GammactlError

_AFTER_PASS = "Take the panel out, put the next one in, and scan it."


@dataclass(frozen=True)
class PanelResult:
    """How one scan ended. As a bool it is true only for a pass, which is on record by then."""

    serial: str | None
    error: GammactlError | None
    simulated: bool
    part: str | None
    address: int | None
    record_id: str | None
    """The ledger record's ID, or None if the scan could not be recorded."""
    outcome: str
    vcom: int | None
    flicker: float | None
    gamma: float | None
    lightness_error: float | None
    white: float | None
    contrast: float | None
    panels_passed: int
    panels_failed: int
    """`panels_passed` and `panels_failed` are the shift's counts, this panel included."""
    warnings: tuple[str, ...]

    def __bool__(self) -> bool:
        return self.passed

    @property
    def passed(self) -> bool:
        return self.error is None

    @property
    def failed(self) -> bool:
        return not self.passed

    @property
    def result(self) -> str:
        return "pass" if self.passed else "fail"

    @property
    def reason(self) -> str | None:
        return self.error.kind if self.error else None

    @property
    def next_step(self) -> str:
        return next_step(self.error.kind, self.error.hint) if self.error else _AFTER_PASS

    def to_json(self) -> dict[str, object]:
        """Return what `line --json` prints, where `passed` and `failed` are the shift's counts."""
        keys = ["serial", "result", "reason", "next_step", "simulated", "part", "address"]
        keys += ["record_id", "outcome", "vcom", "flicker", "gamma"]
        keys += ["lightness_error", "white", "contrast"]
        return {
            **{key: getattr(self, key) for key in keys},
            "passed": self.panels_passed,
            "failed": self.panels_failed,
            **({"warnings": list(self.warnings)} if self.warnings else {}),
            **({"error": self.error.details()} if self.error else {}),
        }
