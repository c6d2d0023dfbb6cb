"""The result of one panel on the line."""

from __future__ import annotations

from dataclasses import dataclass

from gammactl.error_kinds import Action, kind_of, next_step
from gammactl.errors import GammactlError
from gammactl.translatable import translatable

_AFTER_PASS = translatable("Take the panel out, put the next one in, and scan it.")
_AFTER_CHECK = translatable("This was a dry run: nothing was burned. Take the panel out.")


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
    recipe_sha256: str | None = None
    deviation: str | None = None
    dry_run: bool = False
    panels_checked: int = 0

    def __bool__(self) -> bool:
        return self.passed

    @property
    def passed(self) -> bool:
        return self.error is None and not self.dry_run

    @property
    def failed(self) -> bool:
        return self.error is not None

    @property
    def checked(self) -> bool:
        """Whether this was a dry run that found nothing wrong."""
        return self.error is None and self.dry_run

    @property
    def result(self) -> str:
        return "fail" if self.failed else "checked" if self.dry_run else "pass"

    @property
    def reason(self) -> str | None:
        return self.error.kind if self.error else None

    @property
    def action(self) -> Action | None:
        """What a failure asks of the operator: `rescan`, `reject` or `engineer`."""
        return kind_of(self.error.kind).action if self.error else None

    @property
    def error_number(self) -> int | None:
        return kind_of(self.error.kind).error_number if self.error else None

    @property
    def next_step(self) -> str:
        return str(self.translatable_step)  # a plain str, which any serialiser takes

    @property
    def translatable_step(self) -> str:
        if self.error:
            return next_step(self.error.kind, self.error.hint)
        return _AFTER_CHECK if self.dry_run else _AFTER_PASS

    def to_json(self) -> dict[str, object]:
        """Return what `line --json` prints, where `passed` and `failed` are the shift's counts."""
        keys = ["serial", "result", "reason", "next_step", "simulated", "part", "address"]
        keys += ["action", "error_number"]
        keys += ["record_id", "outcome", "vcom", "flicker", "gamma"]
        keys += ["lightness_error", "white", "contrast", "recipe_sha256", "deviation", "dry_run"]
        values = {key: getattr(self, key) for key in keys}
        return {
            **{
                key: str(value) if isinstance(value, str) else value
                for key, value in values.items()
            },
            "passed": self.panels_passed,
            "failed": self.panels_failed,
            "checked": self.panels_checked,
            **({"warnings": list(map(str, self.warnings))} if self.warnings else {}),
            **({"error": self.error.details()} if self.error else {}),
        }
