"""A real `line` command on a terminal, with labelled panels that go in and out of its fixture."""

import io
import json
import threading
from contextlib import nullcontext, redirect_stderr, redirect_stdout
from queue import SimpleQueue

from gammactl.cli.runner import run
from gammactl.light.inspection.ramp import fitted_gamma
from gammactl.parsing.greys import even_greys
from gammactl.simulator import panel as lcd
from gammactl.simulator.chip import SimulatedChip
from models.typist import Typist


class KilledError(BaseException):
    pass


class Panel:
    def __init__(self, label, board, best_vcom, floor, threshold):
        self.light = lcd.Panel(board.panel.design, lcd.Unit(threshold=threshold))
        self.label, self.best_vcom, self.floor = label, best_vcom, floor
        self.chip = SimulatedChip(board.chip.model, board.clock)
        self.attempts = []
        """Whether each ended in PASS."""
        self.burned_in = []
        """The shift of each scan that was not refused."""
        self.own_failures = 0
        self.good = None
        """What it stored at its last PASS, until another burn began."""

    def stored(self):
        names = self.chip.model.names
        return {name: self.chip.memory.loads(0, pointer) for pointer, name in names.items()}

    def gamma(self):
        """As it will power up."""
        outputs = list(self.stored().values())[:8]
        return fitted_gamma({grey: self.light.luminance(outputs, grey) for grey in even_greys(9)})

    def looks_blank(self):
        cells, blank = self.chip.memory.otp[0], self.chip.model.defaults
        return all(self.chip.memory.loads(0, p) == blank[p] and cells[p].writes < 2 for p in cells)


class RunningLine(Typist):
    """The command runs on a thread, but only while the test waits for it: they take turns."""

    def __init__(self, monkeypatch, arguments):
        super().__init__(monkeypatch)
        self.out, self.screen = io.StringIO(), io.StringIO()
        self.is_running = True
        self._busy_until = 0.0
        self._go, self._done = SimpleQueue(), SimpleQueue()
        monkeypatch.setattr("gammactl.cli.terminal.tty.has_keyboard", lambda: True)
        monkeypatch.setattr("gammactl.cli.terminal.keyboard.keyboard", lambda: nullcontext(self))
        monkeypatch.setattr("gammactl.cli.terminal.scanner.time", self)
        with redirect_stdout(self.out), redirect_stderr(self.screen):
            threading.Thread(target=self._main, args=[list(map(str, arguments))]).start()
            self._done.get()

    def monotonic(self):
        return self.now

    def _main(self, arguments):
        try:
            run(["--json", *arguments])
        except KilledError:
            pass
        finally:
            self.is_running = False
            self._done.put(None)

    def idle(self):
        if self.now >= self._busy_until:
            self._done.put(None)
            if self._go.get() == "kill":
                raise KilledError

    def go_on(self, for_s=0.0, order="run"):
        """Let it run until it waits for a key again. Returns the verdicts that it gave."""
        self._busy_until = self.now + for_s
        if self.is_running:
            self._go.put(order)
            self._done.get()
        printed = self.out.getvalue()
        self.out.seek(0)
        self.out.truncate()
        return [json.loads(line) for line in printed.splitlines()]

    def shown_vcom(self):
        """Where the tuning slider stands, if it is up."""
        last = self.screen.getvalue().rpartition("\r")[2]
        return int(last.split()[1]) if last.startswith("VCOM") and "\n" not in last else None
