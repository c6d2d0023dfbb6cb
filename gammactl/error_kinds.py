"""Every kind of error, and what follows from it. docs/troubleshooting.md is held to this table."""

from __future__ import annotations

from typing import NamedTuple

CHECK_FAILED, BAD_INPUT, HARDWARE, REFUSED, BURN_FAILED, STOPPED = 1, 2, 3, 4, 5, 130

_SET_ASIDE = "Set the panel aside for an engineer, and go on with the next."
_CALL = "Stop and call an engineer: the station needs attention."
_RESEAT = "Seat the panel again, check its cable and power, and scan it again."
_REPLUG = "Plug the adapter in, and scan the panel again."
_RESCAN = "Nothing was burned. Scan the panel again."
_AIM = "Check that the meter faces the lit panel and that the picture changes. Scan it again."
_METER = "Check the meter and its cable, and scan again. If it fails again, call an engineer."
_SHIELD = "Check that the probe lies flat, and scan again. If it fails again, set the panel aside."
_BACKLIGHT = "Check the backlight's cable and scan again. If it fails again, set the panel aside."
_WARM_UP = "Let the panel warm up, hold the probe still, and scan it again."
_PUT_IN = "Put the panel in the fixture, check its cable, and scan it again."
_CHECK_VS = "Check the supply (VS) and scan again. If it fails again, call an engineer."
_CYCLE = "Switch the panel off and on, and scan it again. If it fails again, set it aside."
_DONE = "This serial is done. Check the label; rework needs an engineer."
_HOOK = "Nothing was burned. Do what the message says, or ask an engineer."
_MEASURE_FIRST = "Send the panel to be measured, and go on with the next."


class ErrorKind(NamedTuple):
    exit_code: int
    """Once a burn frame has been sent, every kind is BURN_FAILED instead."""
    next_step: str = _SET_ASIDE
    """What the operator of a line is told to do."""
    is_attempt: bool = True
    """Whether it counts in the yield: not if the scanned panel was absent, untouched or done."""
    hint_is_next_step: bool = False


KINDS = {
    "error": ErrorKind(CHECK_FAILED),
    "mismatch": ErrorKind(CHECK_FAILED, _RESEAT),
    "tune_edge": ErrorKind(CHECK_FAILED),
    "tune_flat": ErrorKind(CHECK_FAILED, _AIM),
    "tune_flicker": ErrorKind(CHECK_FAILED),
    "tune_slow": ErrorKind(CHECK_FAILED, _CALL),
    "tune_meter": ErrorKind(CHECK_FAILED, _METER),  # a dead meter, which elsewhere is `meter`
    "tune_cancelled": ErrorKind(CHECK_FAILED, _RESCAN),
    "gamma_out_of_tolerance": ErrorKind(CHECK_FAILED),
    "grey_off_target": ErrorKind(CHECK_FAILED),
    "contrast_too_low": ErrorKind(CHECK_FAILED, _SHIELD),
    "white_too_dim": ErrorKind(CHECK_FAILED, _BACKLIGHT),
    "white_too_bright": ErrorKind(CHECK_FAILED),
    "flicker_too_high": ErrorKind(CHECK_FAILED),
    "light_unsteady": ErrorKind(CHECK_FAILED, _WARM_UP),
    "ramp_dark": ErrorKind(CHECK_FAILED, _AIM),
    "ramp_flat": ErrorKind(CHECK_FAILED, _AIM),
    "ramp_falling": ErrorKind(CHECK_FAILED, _AIM),
    "no_response": ErrorKind(CHECK_FAILED, _AIM),
    "pin_fault": ErrorKind(CHECK_FAILED),
    "station_check": ErrorKind(CHECK_FAILED, _CALL, is_attempt=False),
    "usage": ErrorKind(BAD_INPUT),
    "input": ErrorKind(BAD_INPUT),
    "unsupported": ErrorKind(BAD_INPUT),
    "missing_extra": ErrorKind(BAD_INPUT),
    "adapter": ErrorKind(HARDWARE, _CALL),
    "no_adapter": ErrorKind(HARDWARE, _REPLUG),
    "unplugged": ErrorKind(HARDWARE, _REPLUG),
    "no_libusb": ErrorKind(HARDWARE, _CALL),
    "permission": ErrorKind(HARDWARE, _CALL),
    "busy": ErrorKind(HARDWARE, _CALL),
    "driver_bound": ErrorKind(HARDWARE, _CALL),
    "no_chip": ErrorKind(HARDWARE, _PUT_IN),
    "two_chips": ErrorKind(HARDWARE, _CALL),
    "unknown_chip": ErrorKind(HARDWARE),
    "stuck_bus": ErrorKind(HARDWARE, _RESEAT),
    "noise": ErrorKind(HARDWARE, _RESEAT),
    "bus": ErrorKind(HARDWARE, _RESEAT),
    "bank_pin": ErrorKind(HARDWARE, _CALL),
    "no_sensor": ErrorKind(HARDWARE),
    "open_diode": ErrorKind(HARDWARE),
    "sensor_off": ErrorKind(HARDWARE),
    "meter": ErrorKind(HARDWARE, _METER),
    "pattern": ErrorKind(HARDWARE, _CALL),
    "mock_file": ErrorKind(HARDWARE),
    "internal": ErrorKind(HARDWARE, _CALL),
    "refused": ErrorKind(REFUSED),
    "wrong_part": ErrorKind(REFUSED, "This is another kind of panel. Set it aside."),
    "no_confirmation": ErrorKind(REFUSED),
    "declined": ErrorKind(REFUSED),
    "wrong_profile": ErrorKind(REFUSED),
    "too_few_writes": ErrorKind(REFUSED),
    "limits": ErrorKind(REFUSED),
    "range": ErrorKind(REFUSED),
    "chip_changed": ErrorKind(REFUSED, _RESEAT),
    "final_check": ErrorKind(REFUSED),
    "ledger": ErrorKind(REFUSED, _CALL),
    "push": ErrorKind(REFUSED),
    "bad_serial": ErrorKind(
        REFUSED, "Scan the panel's serial label again.", is_attempt=False, hint_is_next_step=True
    ),
    "already_passed": ErrorKind(REFUSED, _DONE, is_attempt=False),
    "panel_not_changed": ErrorKind(REFUSED, is_attempt=False, hint_is_next_step=True),
    "refused_by_hook": ErrorKind(REFUSED, _HOOK, is_attempt=False),
    "not_in_table": ErrorKind(REFUSED, _MEASURE_FIRST, hint_is_next_step=True),
    "not_stored": ErrorKind(BURN_FAILED, _CHECK_VS),
    "bad_cell": ErrorKind(BURN_FAILED, _CYCLE),
    "unproven": ErrorKind(BURN_FAILED),
    "interrupted": ErrorKind(STOPPED, _RESCAN),
}

NOT_AN_ATTEMPT = tuple(name for name, kind in KINDS.items() if not kind.is_attempt)


def next_step(name: str, hint: str | None) -> str:
    kind = KINDS.get(name, KINDS["error"])  # a user's function may raise a kind of its own
    return f"{hint}." if hint and kind.hint_is_next_step else kind.next_step
