import pytest

from tests.rigs import run


@pytest.mark.parametrize("kind", [OSError, ImportError, AttributeError])
def test_ports_that_cannot_be_listed_are_a_warning(monkeypatch, kind):
    def fail():
        raise kind("cfgmgr32 is broken")

    monkeypatch.setattr("gammactl.light.instruments.meters.names.usb_ports", fail)
    result = run("--json", "scan")
    assert result.code == 0
    assert result.json["meters"] == []
    assert "serial ports cannot be: cfgmgr32 is broken" in result.json["warnings"][-1]
