"""A board as JSON: the format of a mock file."""

from __future__ import annotations

from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from gammactl.simulator.board import Board
from gammactl.simulator.faults import Defect, Fault, OwnDefect
from gammactl.simulator.memory import OTP_WRITES, Layer, OtpCell
from gammactl.simulator.models import MODELS
from gammactl.simulator.panel import Design, Panel, Unit, check_design
from gammactl.system.clock import Clock

FORMAT = "gammactl-mock"
VERSION = 4

_CODES, _WRITES = range(1024), range(OTP_WRITES + 1)
_PANEL_KEYS_ADDED: dict[int, dict[str, object]] = {
    3: {"kickback_slope": 0, "inversion": "dot"},
    4: {
        "output_error_mv": 0,
        "references": [],
        "driver": "8-bit",
        "lut": 255,
        "bank_modes": False,
        "two_vcoms": False,
        "error_seed": 0,
    },
}
"""The keys that each format added to `panel`, with the values that an older file stands for."""
_T = TypeVar("_T")


class NewerFormatError(ValueError):
    pass


def _otp_to_json(board: Board) -> list[dict[str, list[int]]]:
    names = board.chip.model.names
    return [{names[p]: list(cell) for p, cell in bank.items()} for bank in board.chip.memory.otp]


def kept_to_json(board: Board) -> dict[str, Any]:
    """Return what the fixture's panel takes with it when it is taken out."""
    panel = board.panel
    return {"otp": _otp_to_json(board), "own_defect": panel.own_defect, **panel.unit._asdict()}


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
        "otp": _otp_to_json(board),
        "max_bank": memory.max_bank,
        "violations": list(chip.violations),
        "powered": board.powered,
        "used": board.used,
        "serial": board.serial,
        "panel": {**board.panel.design._asdict(), **board.panel.unit._asdict()}
        | {
            "taps": list(board.panel.design.taps),
            "references": list(board.panel.design.references),
        },
        "defect": board.panel.lot_defect,
        "defect_pin": board.panel.lot_pin,
        "own_defect": board.panel.own_defect,
        "keep_panels": board.keeps_panels,
        "fault": board.fault,
        "fault_in": board.fault_in,
    }


def _valid(value: object, kind: type[_T], allowed: Container[_T] | None = None) -> _T:
    if type(value) is not kind or (allowed is not None and value not in allowed):
        raise ValueError(f"unexpected value {value!r:.40}")
    return value


@contextmanager
def _whole() -> Iterator[None]:
    """Turn a missing or misshapen field into a ValueError."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{error} is missing") from None
    except (TypeError, IndexError):
        raise ValueError("a field has the wrong shape") from None


def from_json(state: Any, clock: Clock) -> Board:
    """Rebuild a board, or raise ValueError with the reason if it is not whole and plausible."""
    if not isinstance(state, dict) or state.get("format") != FORMAT:
        raise ValueError("it is some other kind of file")
    with _whole():
        if _valid(state["version"], int, range(1, 2**31)) > VERSION:
            raise NewerFormatError(
                f"it has format {state['version']}; this release reads {VERSION}"
            )
        return _board_from_json(state, clock)


def load_kept(state: Any, board: Board) -> None:
    """Make the fixture's panel the one from `kept_to_json`, and power it up."""
    with _whole():
        _load_otp(state, board)
        _load_own_defect(state, board)
        board.panel.unit = _unit_from_json(state)
    board.power_cycle()


def _number(state: dict[str, Any], key: str, lowest: float = 0) -> float:
    if type(state[key]) not in (int, float) or not lowest <= state[key] <= 2000:
        raise ValueError(f"unexpected {key} {state[key]!r:.40}")
    return float(state[key])


def _unit_from_json(state: dict[str, Any]) -> Unit:
    return Unit(
        _number(state, "kickback", -2000),
        _number(state, "threshold"),
        _number(state, "width", 10),
        _number(state, "backlight"),
        _valid(state["error_seed"], int, range(2**32)),
    )


def _load_otp(state: dict[str, Any], board: Board) -> None:
    memory, names = board.chip.memory, board.chip.model.names
    for number, bank in enumerate(memory.otp):
        for pointer in bank:
            code, writes, spoiled = state["otp"][number][names[pointer]]
            bank[pointer] = OtpCell(
                _valid(code, int, _CODES), _valid(writes, int, _WRITES), _valid(spoiled, bool)
            )


def _load_own_defect(state: dict[str, Any], board: Board) -> None:
    if state["own_defect"] is not None:
        kind, pin = state["own_defect"]
        pins = range(len(board.references))
        board.panel.own_defect = OwnDefect(Defect(kind), _valid(pin, int, pins))


def _panel_from_json(state: dict[str, Any], part: str) -> Panel:
    number = partial(_number, state)
    design = Design(
        taps=tuple(_valid(tap, int, range(256)) for tap in _valid(state["taps"], list)),
        kind=_valid(state["kind"], str),
        string=_valid(state["string"], str),
        spread=number("spread"),
        noise=number("noise"),
        lag_s=number("lag_s"),
        kickback_slope=number("kickback_slope"),
        inversion=_valid(state["inversion"], str),
        output_error_mv=number("output_error_mv"),
        part=part,
        references=tuple(_valid(state["references"], list)),
        driver=_valid(state["driver"], str),
        lut=_valid(state["lut"], int),
        bank_modes=_valid(state["bank_modes"], bool),
        two_vcoms=_valid(state["two_vcoms"], bool),
    )
    check_design(design)
    return Panel(design, _unit_from_json(state))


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
    _load_otp(state, board)
    board.chip.violations = [_valid(text, str) for text in _valid(state["violations"], list)]
    board.powered = _valid(state["powered"], bool)
    if state["version"] == 1:
        board.best_vcom = _valid(state["best_vcom"], int, _CODES)
    else:
        panel = state["panel"]
        for version, added in _PANEL_KEYS_ADDED.items():
            if state["version"] < version:
                panel = panel | added
        board.panel = _panel_from_json(panel, board.chip.model.name)
    if state["version"] > 2:
        board.panel.defect = None if state["defect"] is None else Defect(state["defect"])
        board.panel.pin = _valid(state["defect_pin"], int, range(len(board.references)))
    if state["version"] > 3:
        board.keeps_panels = _valid(state["keep_panels"], bool)
        _load_own_defect(state, board)
    board.serial = None if state["serial"] is None else _valid(state["serial"], str)
    board.fault = None if state["fault"] is None else Fault(state["fault"])
    if state["fault_in"] is not None:
        board.fault_in = _valid(state["fault_in"], int, range(2**63))
    return board
