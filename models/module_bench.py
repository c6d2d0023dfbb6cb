"""A shift of synthetic modules, each judged by its true light and its true DC."""

import random
import time
from dataclasses import dataclass
from functools import cached_property

from gammactl.datasheet.parts import Supply
from gammactl.light.lit_panel import LitPanel
from gammactl.light.phases.runner import run_procedure
from gammactl.light.result import LotState, PanelHistory
from gammactl.options import settings
from gammactl.options.choices import python_choices
from gammactl.production.shift import make_shift
from gammactl.profile.model import Profile, entries_from
from gammactl.profile.panel import PanelSection, Tap
from gammactl.profile.wiring import wiring_of
from models.modules import BOARDS, DIVIDER, make_module
from models.stations import Station
from models.two_frames import CODES_A_VOLT, make_panel, typical_panel


@dataclass(frozen=True)
class Outcome:
    reason: str | None
    readings: int
    host_s: float
    module: object
    start: list
    outputs: list
    vcom: int
    result: object

    @cached_property
    def error(self):
        return self.module.error(self.outputs, self.vcom)

    @cached_property
    def start_error(self):
        """Of the profile's own curve, at the VCOM that tuning would have given it."""
        return self.module.error(self.start, self.module.best_vcom(self.start))

    @cached_property
    def best_error(self):
        return self.module.error(self.outputs, self.vcom, reach=12)


def _panel_section(board, nominal, kind):
    references = [
        code / CODES_A_VOLT if pin is DIVIDER else board.names[pin]
        for pin, code in zip(board.pins, nominal, strict=True)
    ]
    levels = board.levels if kind == "TN" else board.levels[::-1]
    return PanelSection(
        tuple(sorted(Tap(g, references[n], references[~n]) for n, g in enumerate(levels)))
    )


class ModuleShift:
    """One lot on one board. The profile is the typical panel's, with the inner pairs `off`."""

    def __init__(
        self,
        board,
        kind,
        lot=0,
        *,
        off=0,
        even_string=False,
        white_level=255,
        noise=0.003,
        **options,
    ):
        self.board = board = BOARDS[board]
        self._kind, self._lot_number, self._white_level = kind, lot, white_level
        self._design = {
            "kickback_fall": random.Random(lot).choice((0, 0.06, 0.1)),
            "even_string": even_string,
        }
        typical = typical_panel(kind, board.taps, lot, **self._design)
        self._nominal = nominal = typical.gamma_codes()
        codes = {} if board.spare_code is None else dict.fromkeys(board.names, board.spare_code)
        half, inner = len(nominal) // 2, [g for g in board.taps if 8 < g < 248]
        for n, pin in enumerate(board.pins):
            is_inner = typical._outermost_first()[min(n, len(nominal) - 1 - n)] in inner
            if pin is not DIVIDER:
                codes[board.names[pin]] = nominal[n] + is_inner * (off if n < half else -off)
        self.station = Station(board.part, None, noise=noise)
        codes[self.station.vcom] = typical.best_vcom(nominal)
        self.profile = Profile("synthetic", board.part, {None: entries_from(codes)}, Supply(16.0))
        if board.is_declared:
            self.profile = self.profile._replace(panel=_panel_section(board, nominal, kind))
        else:
            options["taps"] = board.levels
        choices = python_choices({"meter": "mock", **options}, settings.LINE)
        self.plan = make_shift(self.profile, choices, simulated=True).light
        self.optics, self.lot = self.station.optics(), LotState()

    def module(self, seed, **faults):
        panel = make_panel(self._kind, self.board.taps, seed, self._lot_number, **self._design)
        seed = f"{self._kind}/{self._lot_number}/{seed}"
        return make_module(
            panel, self.board, self._nominal, seed, white_level=self._white_level, **faults
        )

    def run(self, seed, bad=None, **faults):
        station, module = self.station, self.module(seed, **faults)
        station.put_in(module, f"{self._lot_number}/{seed}", bad)
        wiring = wiring_of(self.profile, None, len(self.plan.spec.taps))
        panel = LitPanel(station.chip, self.optics, self.profile.codes(), wiring)
        start, started = station.chip.outputs, time.process_time() - station.busy_s
        station.chip.history.clear()
        self.optics.new_panel()
        result = run_procedure(self.plan, panel, self.lot, PanelHistory())
        if result.error and not hasattr(result.error, "kind"):
            raise result.error
        return Outcome(
            result.error and result.error.kind,
            station.count,
            time.process_time() - station.busy_s - started,
            module,
            start,
            station.chip.outputs,
            station.chip.codes[station.vcom],
            result,
        )
