"""A meter is one entry of the registry, and what it can do comes from that entry."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from gammactl.errors import InputError
from gammactl.light.instruments.choice import Instruments
from gammactl.light.instruments.functions import FunctionMeter
from gammactl.light.instruments.meters.registry import METER_KINDS, MeterKind, meter_kind
from gammactl.options import settings
from tests.rigs import run


def instruments(meter):
    return Instruments(meter, None, settle_s=0, timeout_s=None, inversion="dot")


@pytest.fixture
def _colorimeter(monkeypatch):
    """Register a synthetic kind of meter that reads no flicker."""
    kind = MeterKind(
        spelling="acme",
        completions=("acme",),
        regex="acme",
        open=lambda _request: FunctionMeter(lambda: 250.0),
        discover=lambda: {"acme": "Acme colorimeter"},
        reads_flicker=False,
    )
    monkeypatch.setitem(METER_KINDS, "acme", kind)


@pytest.mark.parametrize("name", METER_KINDS)
def test_each_spelling_names_its_own_kind_and_is_in_the_help(name):
    kind = METER_KINDS[name]
    assert all(meter_kind(text) is kind for text in (kind.spelling, *kind.completions))
    assert name in settings.METER.help


@pytest.mark.parametrize(
    ("meter", "knows_units", "sees_the_mock"),
    [
        (" CA410 @9600:COM3", True, False),
        ("ca310:/dev/ttyUSB0", True, False),
        ("mock", True, True),
        ("ca410.py", False, False),
        ("mockup", False, False),
        (float, False, False),
        (None, False, False),
    ],
)
def test_what_each_built_in_meter_can_do(meter, knows_units, sees_the_mock):
    chosen = instruments(meter)
    chosen.require_flicker()
    assert (chosen.knows_units, chosen.can_see_panel(simulated=True)) == (
        knows_units,
        sees_the_mock,
    )


@pytest.mark.usefixtures("_colorimeter")
def test_a_new_entry_is_opened_listed_and_hinted():
    with ExitStack() as resources:
        assert instruments("acme").open(resources, None).luminance(255) == 250
    assert {"meter": "acme", "description": "Acme colorimeter"} in run("--json", "scan").json[
        "meters"
    ]
    with pytest.raises(InputError) as refusal:
        instruments(None).require_ramp()
    assert "acme" in refusal.value.hint


@pytest.mark.usefixtures("_colorimeter")
def test_a_meter_that_reads_no_flicker_is_refused_where_flicker_is_needed():
    with pytest.raises(InputError, match=r"acme.* cannot read flicker"):
        instruments("acme").require_flicker()


def test_choosing_instruments_imports_no_meters_driver():
    code = "import sys, gammactl.light.instruments.choice; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not [name for name in loaded if name.endswith((".konica", ".port", "meters.program"))]
