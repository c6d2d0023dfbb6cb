import sys
from types import SimpleNamespace

import pytest

from models.spotread import Spotread


@pytest.fixture
def serial_ports(monkeypatch):
    ports = []
    listing = SimpleNamespace(comports=lambda: ports)
    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", listing)
    return ports


@pytest.fixture
def spotread(monkeypatch, serial_ports):
    """The stand-in, alone on the PATH, so that a real spotread is never run."""
    model = Spotread(".")
    model.write("light", 12.5)
    monkeypatch.setenv("PATH", str(model.folder))
    monkeypatch.setenv("ARGYLL_EXCLUDE_SERIAL_SCAN", "none")
    yield model
    assert model.all_have_ended()
