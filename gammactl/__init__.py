"""Program and safely burn TI gamma and VCOM buffers over I2C.

    with gammactl.connect("i2c:1") as chip:
        chip.write({"OUT1": 901})

The names below are the public API; everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from gammactl.errors import (
    AdapterError,
    Difference,
    GammactlError,
    InputError,
    LedgerError,
    MismatchError,
    NackError,
    Problem,
    RefusedError,
    TuneError,
)
from gammactl.version import __version__

if TYPE_CHECKING:
    from gammactl.adapters.conformance import SimulatedBus, check_bridge
    from gammactl.adapters.plugin import I2cBridge
    from gammactl.api.connection import Connection, connect, load_profile
    from gammactl.api.ledger import ledger_profile
    from gammactl.api.light import measure
    from gammactl.api.line import Line, line
    from gammactl.datasheet.parts import Gain
    from gammactl.ledger.expected import Unverified
    from gammactl.ledger.verification import Verification
    from gammactl.light.inspection.ramp import LightError, Ramp
    from gammactl.light.instruments.meters.plugin import LightMeter
    from gammactl.light.instruments.protocols import MeterError, PatternError
    from gammactl.light.qualify.survey import Qualification
    from gammactl.light.vcom.tuning import Tuned
    from gammactl.options.recipe import recipe_sha256
    from gammactl.otp.plan import Plan, Refusal, Status, Step
    from gammactl.otp.result import BurnError, BurnResult, Outcome
    from gammactl.otp.stored import Cell
    from gammactl.production.verdict import PanelResult
    from gammactl.profile.model import Profile

__all__ = [
    "AdapterError",
    "BurnError",
    "BurnResult",
    "Cell",
    "Connection",
    "Difference",
    "Gain",
    "GammactlError",
    "I2cBridge",
    "InputError",
    "LedgerError",
    "LightError",
    "LightMeter",
    "Line",
    "MeterError",
    "MismatchError",
    "NackError",
    "Outcome",
    "PanelResult",
    "PatternError",
    "Plan",
    "Problem",
    "Profile",
    "Qualification",
    "Ramp",
    "Refusal",
    "RefusedError",
    "SimulatedBus",
    "Status",
    "Step",
    "TuneError",
    "Tuned",
    "Unverified",
    "Verification",
    "__version__",
    "check_bridge",
    "connect",
    "ledger_profile",
    "line",
    "load_profile",
    "measure",
    "recipe_sha256",
]

# Imported on first use, so that each command pays only for what it needs.
_LAZY = {
    "adapters.conformance": ("SimulatedBus", "check_bridge"),
    "adapters.plugin": ("I2cBridge",),
    "light.instruments.meters.plugin": ("LightMeter",),
    "light.qualify.survey": ("Qualification",),
    "api.line": ("Line", "line"),
    "production.verdict": ("PanelResult",),
    "api.ledger": ("ledger_profile",),
    "ledger.expected": ("Unverified",),
    "ledger.verification": ("Verification",),
    "api.light": ("measure",),
    "light.instruments.protocols": ("MeterError", "PatternError"),
    "light.inspection.ramp": ("LightError", "Ramp"),
    "light.vcom.tuning": ("Tuned",),
    "api.connection": ("Connection", "connect", "load_profile"),
    "options.recipe": ("recipe_sha256",),
    "otp.plan": ("Plan", "Refusal", "Status", "Step"),
    "otp.result": ("BurnError", "BurnResult", "Outcome"),
    "otp.stored": ("Cell",),
    "datasheet.parts": ("Gain",),
    "profile.model": ("Profile",),
}

if not TYPE_CHECKING:  # so that a type checker still reports a misspelt name

    def __getattr__(name: str) -> object:
        for module, names in _LAZY.items():
            if name in names:
                return getattr(import_module(f"gammactl.{module}"), name)
        raise AttributeError(f"module 'gammactl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
