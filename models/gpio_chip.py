"""One GPIO line wired to BKSEL, in place of gpiod's C extension."""

import errno
import os
from types import SimpleNamespace

from gpiod.line import Direction, Value


class _LineConfig(dict):
    def add_line_settings(self, offsets, settings):
        self.update(dict.fromkeys(offsets, settings))


class GpioLine:
    chip_name, offsets = "gpiochip0", (17,)

    def __init__(self, board):
        self.board = board
        self.pull = 0
        self.strapped = False
        self.open_errno = None
        self.latch = None
        """On a USB bridge: the level that a new output has until the driver has set it."""
        self.on_the_bridge = False
        self.levels = []
        self._output = None

    def install(self, monkeypatch):
        monkeypatch.setattr("gpiod._ext.Chip", self._open)
        monkeypatch.setattr("gpiod._ext.LineConfig", _LineConfig)
        monkeypatch.setattr("gpiod._ext.LineSettings", SimpleNamespace)
        self._drive(None)

    def _open(self, path):
        if number := self.open_errno or (path != "/dev/gpiochip0" and errno.ENOENT):
            raise OSError(number, os.strerror(number))
        return self

    def _drive(self, output):
        self._output = output
        if self.latch is not None and output is not None:
            self.latch = output
        level = self.pull if output is None or self.strapped else output
        if [level] != self.levels[-1:]:
            self.levels.append(level)
            self.board.chip.set_bksel(level)

    def get_info(self):
        return SimpleNamespace(num_lines=54)

    def get_line_name(self, _offset):
        return None

    def close(self):
        pass

    def request_lines(self, config, _consumer, _event_buffer_size):
        if tuple(config) != self.offsets:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self.reconfigure_lines(config)
        return self

    def reconfigure_lines(self, config):
        (settings,) = config.values()
        if settings.direction == Direction.OUTPUT.value:
            if self.latch is not None and self._output is None:
                self._drive(self.latch)
                self.board.clock.sleep(0.001)
            self._drive(settings.output_value)
        elif settings.direction == Direction.INPUT.value:
            self._drive(None)

    def get_values(self, _offsets, values):
        if self.on_the_bridge and self.board.unplugged:
            raise OSError(errno.ENODEV, os.strerror(errno.ENODEV))
        self._drive(self._output)
        values[0] = Value(self.levels[-1])

    def set_values(self, values):
        if self._output is None:
            raise OSError(errno.EPERM, os.strerror(errno.EPERM))
        self._drive(values[17].value)

    def release(self):
        self._drive(None)
