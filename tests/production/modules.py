"""Mocks that are wired as real modules are, their profiles, and the truth about what they store."""

import json
from pathlib import Path
from unittest.mock import patch

from gammactl.simulator.board import Board
from tests.production.true_light import true_light
from tests.rigs import ROOT, save

FOURTEEN = str(ROOT / "profiles/buf16821-14-references.yaml")
DIVIDERS = str(ROOT / "profiles/buf08832-dividers.yaml")
TAPS = "0,96,192,255"
INTERLEAVED = ("--part", "BUF08832", "--references", "OUT1,OUT3,OUT5,OUT7,OUT8,OUT6,OUT4,OUT2")
METER = ("--meter", "mock")
MEASURE, TUNE = ("--measure", *METER), ("--tune", *METER)
CALIBRATE = ("--tune", "--calibrate", *METER)


def outputs(first, last):
    return ",".join(f"OUT{n}" for n in range(first, last + 1))


def true_taps(mock):
    """The `taps` of a `panel` section that describes the mock's board."""
    design = mock.board.panel.design
    names = design.references or outputs(1, 2 * len(design.taps)).split(",")
    pairs = [[names[n], names[-1 - n]] for n in range(len(design.taps))]
    from_black = pairs[::-1] if design.kind == "normally-black" else pairs
    return dict(zip(design.taps, from_black, strict=True))


def typical_codes(mock):
    """The codes for gamma 2.2 on a typical panel, without the unused outputs."""
    board = mock.board
    codes = enumerate(board.panel.typical_references(), 1)
    return {f"OUT{n}": code for n, code in codes if code} | board.best_vcoms


def profile_of(mock, codes=None, **sections):
    """Write the mock's typical profile, with these codes on top and these sections."""
    registers = typical_codes(mock) | (codes or {})
    fields = {"part": mock.board.chip.model.name, "registers": registers, **sections}
    lines = [f"{key}: {value}\n" for key, value in fields.items()]
    return save("p.yaml", f"version: {2 if 'panel' in sections else 1}\n" + "".join(lines))


def declared(mock, codes=None, **sections):
    return profile_of(mock, codes, panel={"taps": true_taps(mock)}, **sections)


def powered_up(mock, bank=0):
    """A copy of the board, as it starts in that bank."""
    board = mock.board
    board.chip.memory.bank = bank
    board.power_cycle()
    board.clock.sleep(1)
    board.chip.settle()
    return board


def stored_light(mock, bank=0):
    board = powered_up(mock, bank)
    return true_light(board.panel, board.references, board.vcom(), range(256))


def error_of(mock, codes, bank=0):
    """The true error in L* of these codes on the mock's panel, at its best VCOM."""
    board = powered_up(mock, bank)
    references = [codes.get(f"OUT{n}", 0) for n in range(1, len(board.references) + 1)]
    vcom = board.panel.best_vcom(references)
    return true_light(board.panel, references, vcom, range(256)).lightness_error


def is_near_the_best(mock, bank):
    """Whether four pairs are stored within 15% and 0.5 L* of the best codes near them."""
    board = powered_up(mock, bank)

    def error(outer, inner):
        moves = [0, outer, inner, 0, 0, -inner, -outer, 0]
        moved = [code + move for code, move in zip(board.references, moves, strict=True)]
        return true_light(board.panel, moved, board.best_vcom, range(0, 256, 5)).lightness_error

    best = min(error(outer, inner) for outer in range(-8, 9, 2) for inner in range(-8, 9, 2))
    return stored_light(mock, bank).lightness_error <= 1.15 * best + 0.5


def at_each_scan(act):
    """Patch the mock so that `act(board, serial)` runs as each panel is put in."""
    present = Board.present_panel

    def present_and_act(board, serial, *arguments):
        present(board, serial, *arguments)
        act(board, serial)

    return patch.object(Board, "present_panel", present_and_act)


def station_file(**settings):
    Path("station.yaml").write_text(json.dumps(settings))
    return "station.yaml"
