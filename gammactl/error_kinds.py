"""Every kind of error, and what follows from it. docs/troubleshooting.md is held to this table."""

from __future__ import annotations

from typing import Final, Literal, NamedTuple

from gammactl.translatable import translatable

CHECK_FAILED, BAD_INPUT, HARDWARE, REFUSED, BURN_FAILED, STOPPED = 1, 2, 3, 4, 5, 130

Action = Literal["rescan", "reject", "engineer"]
RESCAN: Final = "rescan"
REJECT: Final = "reject"
ENGINEER: Final = "engineer"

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
    error_number: int
    """It never changes, and is never used again. A new kind takes the next free one."""
    action: Action
    """REJECT is for a failure that is the panel's own, and not the scan's or the station's."""
    exit_code: int
    """Once a burn frame has been sent, every kind is BURN_FAILED instead."""
    next_step: str = _SET_ASIDE
    """What the operator of a line is told to do."""
    is_attempt: bool = True
    """Whether it counts in the yield: not if the scanned panel was absent, untouched or done."""
    hint_is_next_step: bool = False


KINDS = {
    "error": ErrorKind(101, ENGINEER, CHECK_FAILED),
    "mismatch": ErrorKind(102, RESCAN, CHECK_FAILED, _RESEAT),
    "tune_edge": ErrorKind(103, REJECT, CHECK_FAILED),
    "tune_flat": ErrorKind(104, RESCAN, CHECK_FAILED, _AIM),
    "tune_flicker": ErrorKind(105, REJECT, CHECK_FAILED),
    "tune_slow": ErrorKind(106, ENGINEER, CHECK_FAILED, _CALL),
    # A dead meter, which elsewhere is `meter`.
    "tune_meter": ErrorKind(107, RESCAN, CHECK_FAILED, _METER),
    "tune_cancelled": ErrorKind(108, RESCAN, CHECK_FAILED, _RESCAN),
    "gamma_out_of_tolerance": ErrorKind(109, REJECT, CHECK_FAILED),
    "grey_off_target": ErrorKind(110, REJECT, CHECK_FAILED),
    "contrast_too_low": ErrorKind(111, REJECT, CHECK_FAILED, _SHIELD),
    "white_too_dim": ErrorKind(112, REJECT, CHECK_FAILED, _BACKLIGHT),
    "white_too_bright": ErrorKind(113, REJECT, CHECK_FAILED),
    "flicker_too_high": ErrorKind(114, REJECT, CHECK_FAILED),
    "light_unsteady": ErrorKind(115, RESCAN, CHECK_FAILED, _WARM_UP),
    "ramp_dark": ErrorKind(116, RESCAN, CHECK_FAILED, _AIM),
    "ramp_flat": ErrorKind(117, RESCAN, CHECK_FAILED, _AIM),
    "ramp_falling": ErrorKind(118, RESCAN, CHECK_FAILED, _AIM),
    "no_response": ErrorKind(119, RESCAN, CHECK_FAILED, _AIM),
    "pin_fault": ErrorKind(120, REJECT, CHECK_FAILED),
    "station_check": ErrorKind(121, ENGINEER, CHECK_FAILED, _CALL, is_attempt=False),
    "usage": ErrorKind(201, ENGINEER, BAD_INPUT),
    "input": ErrorKind(202, ENGINEER, BAD_INPUT),
    "unsupported": ErrorKind(203, ENGINEER, BAD_INPUT),
    "missing_extra": ErrorKind(204, ENGINEER, BAD_INPUT),
    "adapter": ErrorKind(301, ENGINEER, HARDWARE, _CALL),
    "no_adapter": ErrorKind(302, RESCAN, HARDWARE, _REPLUG),
    "unplugged": ErrorKind(303, RESCAN, HARDWARE, _REPLUG),
    "no_libusb": ErrorKind(304, ENGINEER, HARDWARE, _CALL),
    "permission": ErrorKind(305, ENGINEER, HARDWARE, _CALL),
    "busy": ErrorKind(306, ENGINEER, HARDWARE, _CALL),
    "driver_bound": ErrorKind(307, ENGINEER, HARDWARE, _CALL),
    "no_chip": ErrorKind(308, RESCAN, HARDWARE, _PUT_IN),
    "two_chips": ErrorKind(309, ENGINEER, HARDWARE, _CALL),
    "unknown_chip": ErrorKind(310, REJECT, HARDWARE),
    "stuck_bus": ErrorKind(311, RESCAN, HARDWARE, _RESEAT),
    "noise": ErrorKind(312, RESCAN, HARDWARE, _RESEAT),
    "bus": ErrorKind(313, RESCAN, HARDWARE, _RESEAT),
    "bank_pin": ErrorKind(314, ENGINEER, HARDWARE, _CALL),
    "no_sensor": ErrorKind(315, ENGINEER, HARDWARE),
    "open_diode": ErrorKind(316, ENGINEER, HARDWARE),
    "sensor_off": ErrorKind(317, ENGINEER, HARDWARE),
    "meter": ErrorKind(318, RESCAN, HARDWARE, _METER),
    "pattern": ErrorKind(319, ENGINEER, HARDWARE, _CALL),
    "mock_file": ErrorKind(320, ENGINEER, HARDWARE),
    "internal": ErrorKind(321, ENGINEER, HARDWARE, _CALL),
    "refused": ErrorKind(401, ENGINEER, REFUSED),
    "wrong_part": ErrorKind(402, REJECT, REFUSED, "This is another kind of panel. Set it aside."),
    "no_confirmation": ErrorKind(403, ENGINEER, REFUSED),
    "declined": ErrorKind(404, ENGINEER, REFUSED),
    "wrong_profile": ErrorKind(405, ENGINEER, REFUSED),
    "too_few_writes": ErrorKind(406, REJECT, REFUSED),
    "limits": ErrorKind(407, REJECT, REFUSED),
    "range": ErrorKind(408, ENGINEER, REFUSED),
    "chip_changed": ErrorKind(409, RESCAN, REFUSED, _RESEAT),
    "final_check": ErrorKind(410, RESCAN, REFUSED),
    "ledger": ErrorKind(411, ENGINEER, REFUSED, _CALL),
    "push": ErrorKind(412, ENGINEER, REFUSED),
    "bad_serial": ErrorKind(
        413,
        RESCAN,
        REFUSED,
        "Scan the panel's serial label again.",
        is_attempt=False,
        hint_is_next_step=True,
    ),
    "already_passed": ErrorKind(414, RESCAN, REFUSED, _DONE, is_attempt=False),
    "panel_not_changed": ErrorKind(415, RESCAN, REFUSED, is_attempt=False, hint_is_next_step=True),
    "refused_by_hook": ErrorKind(416, ENGINEER, REFUSED, _HOOK, is_attempt=False),
    "not_in_table": ErrorKind(417, ENGINEER, REFUSED, _MEASURE_FIRST, hint_is_next_step=True),
    "too_many_attempts": ErrorKind(418, REJECT, REFUSED, is_attempt=False),
    "serial_in_use": ErrorKind(419, RESCAN, REFUSED, _RESCAN, is_attempt=False),
    "bad_table": ErrorKind(420, ENGINEER, REFUSED, _CALL, is_attempt=False),
    "not_stored": ErrorKind(501, RESCAN, BURN_FAILED, _CHECK_VS),
    "bad_cell": ErrorKind(502, REJECT, BURN_FAILED, _CYCLE),
    "unproven": ErrorKind(503, ENGINEER, BURN_FAILED),
    "interrupted": ErrorKind(601, RESCAN, STOPPED, _RESCAN),
}

NOT_AN_ATTEMPT = tuple(name for name, kind in KINDS.items() if not kind.is_attempt)


def kind_of(name: str) -> ErrorKind:
    return KINDS.get(name, KINDS["error"])  # a user's function may raise a kind of its own


def next_step(name: str, hint: str | None) -> str:
    kind = kind_of(name)
    if hint and kind.hint_is_next_step:
        return translatable("{sentence}.", sentence=hint)
    return translatable(kind.next_step)
