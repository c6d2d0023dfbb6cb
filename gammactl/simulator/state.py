"""A board as JSON: the format of a mock file."""

from __future__ import annotations

from collections.abc import Container
from typing import Any, TypeVar

from gammactl.simulator.board import Board
from gammactl.simulator.faults import Defect, Fault
from gammactl.simulator.memory import OTP_WRITES, Layer, OtpCell
from gammactl.simulator.models import MODELS
from gammactl.simulator.panel import INVERSIONS, KINDS, STRINGS, Design, Panel, Unit
from gammactl.system.clock import Clock

FORMAT = "gammactl-mock"
VERSION = 3

_CODES, _WRITES = range(1024), range(OTP_WRITES + 1)
_T = TypeVar("_T")


class NewerFormatError(ValueError):
    pass


def to_json(board: Board) -> dict[str, Any]:
    chip, memory = board.chip, board.chip.memory
    names = chip.model.names

    def named(layer: Layer) -> dict[str, int]:
        return {names[pointer]: code for pointer, code in layer.items()}

    return {
        "format": FORMAT,
        "version": VERSION,
        "part": chip.model.name,
        "address": chip.address,
        "bank": memory.bank,
        "staged": named(memory.staged),
        "outputs": named(memory.outputs),
        "parked": named(memory.parked),
        "otp": [{names[p]: list(cell) for p, cell in bank.items()} for bank in memory.otp],
        "max_bank": memory.max_bank,
        "violations": list(chip.violations),
        "powered": board.powered,
        "used": board.used,
        "serial": board.serial,
        "panel": {**board.panel.design._asdict(), **board.panel.unit._asdict()}
        | {"taps": list(board.panel.design.taps)},
        "defect": board.panel.defect,
        "defect_pin": board.panel.pin,
        "fault": board.fault,
        "fault_in": board.fault_in,
    }


def _valid(value: object, kind: type[_T], allowed: Container[_T] | None = None) -> _T:
    if type(value) is not kind or (allowed is not None and value not in allowed):
        raise ValueError(f"unexpected value {value!r:.40}")
    return value


def from_json(state: Any, clock: Clock) -> Board:
    """Rebuild a board, or raise ValueError with the reason if it is not whole and plausible."""
    if not isinstance(state, dict) or state.get("format") != FORMAT:
        raise ValueError("it is some other kind of file")
    try:
        if _valid(state["version"], int, range(1, 2**31)) > VERSION:
            raise NewerFormatError(
                f"it has format {state['version']}; this release reads {VERSION}"
            )
        return _board_from_json(state, clock)
    except KeyError as error:
        raise ValueError(f"{error} is missing") from None
    except (TypeError, IndexError):
        raise ValueError("a field has the wrong shape") from None


def _panel_from_json(state: dict[str, Any], pairs: int) -> Panel:
    def number(key: str, lowest: float = 0) -> float:
        if type(state[key]) not in (int, float) or not lowest <= state[key] <= 2000:
            raise ValueError(f"unexpected {key} {state[key]!r:.40}")
        return float(state[key])

    taps = tuple(_valid(tap, int, range(256)) for tap in _valid(state["taps"], list))
    if len(taps) != pairs or list(taps) != sorted(set(taps)):
        raise ValueError(f"the taps are not {pairs} rising greys")
    kind, string = _valid(state["kind"], str, KINDS), _valid(state["string"], str, STRINGS)
    spread, noise, lag_s, slope = map(number, ("spread", "noise", "lag_s", "kickback_slope"))
    inversion = _valid(state["inversion"], str, INVERSIONS)
    return Panel(
        Design(taps, kind, string, spread, noise, lag_s, slope, inversion),
        Unit(
            number("kickback", -2000), number("threshold"), number("width", 10), number("backlight")
        ),
    )


def _board_from_json(state: dict[str, Any], clock: Clock) -> Board:
    board = Board(
        _valid(state["part"], str, MODELS),
        clock,
        address=_valid(state["address"], int, (0x74, 0x75)),
        used=_valid(state["used"], int, _WRITES),
    )
    memory, names = board.chip.memory, board.chip.model.names
    memory.bank = _valid(state["bank"], int, (0, 1))
    memory.max_bank = _valid(state["max_bank"], int, range(16))
    layers = {"staged": memory.staged, "outputs": memory.outputs, "parked": memory.parked}
    for key, layer in layers.items():
        for pointer in layer:
            layer[pointer] = _valid(state[key][names[pointer]], int, _CODES)
    for number, bank in enumerate(memory.otp):
        for pointer in bank:
            code, writes, spoiled = state["otp"][number][names[pointer]]
            bank[pointer] = OtpCell(
                _valid(code, int, _CODES), _valid(writes, int, _WRITES), _valid(spoiled, bool)
            )
    board.chip.violations = [_valid(text, str) for text in _valid(state["violations"], list)]
    board.powered = _valid(state["powered"], bool)
    if state["version"] == 2:
        state = state | {
            "panel": state["panel"] | {"kickback_slope": 0, "inversion": INVERSIONS[0]}
        }
    if state["version"] == 1:
        board.best_vcom = _valid(state["best_vcom"], int, _CODES)
    else:
        board.panel = _panel_from_json(state["panel"], len(board.panel.design.taps))
    if state["version"] > 2:
        board.panel.defect = None if state["defect"] is None else Defect(state["defect"])
        board.panel.pin = _valid(state["defect_pin"], int, range(len(board.references)))
    board.serial = None if state["serial"] is None else _valid(state["serial"], str)
    board.fault = None if state["fault"] is None else Fault(state["fault"])
    if state["fault_in"] is not None:
        board.fault_in = _valid(state["fault_in"], int, range(2**63))
    return board
