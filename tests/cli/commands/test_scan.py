import sys
from types import SimpleNamespace

import pytest

from tests.rigs import run

SAID = "the serial ports cannot be listed: cfgmgr32 is broken"


@pytest.fixture(params=[OSError, ImportError, AttributeError], autouse=True)
def _broken_port_list(monkeypatch, request):
    def fail():
        raise request.param("cfgmgr32 is broken")

    monkeypatch.setitem(sys.modules, "serial.tools.list_ports", SimpleNamespace(comports=fail))


def test_ports_that_cannot_be_listed_are_a_warning():
    result = run("--json", "scan")
    assert result.code == 0
    assert result.json["meters"] == []
    assert SAID in result.json["warnings"][-1]


def test_a_meter_that_cannot_be_looked_for_says_to_name_its_port(mock):
    said = mock.run("tune", "--meter", "ca410").err
    assert SAID in said
    assert "ca410:COM3" in said
