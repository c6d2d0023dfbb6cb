"""An adapter is one entry of the registry, and everything else follows from that entry."""

import subprocess
import sys

import pytest

from gammactl.adapters.opening import open_adapter
from gammactl.adapters.registry import ADAPTER_KINDS, AdapterKind, Library, PinFamily
from gammactl.adapters.spec import AdapterSpec, OpenRequest, parse_adapter, parse_bksel
from gammactl.errors import AdapterError
from gammactl.options import settings
from tests.rigs import run


@pytest.fixture
def opened(monkeypatch):
    """Register a synthetic kind of bridge, and collect the requests that open it."""
    requests = []

    def open_acme(request, resources):
        requests.append(request)
        mock = request._replace(spec=parse_adapter("mock:acme.json"))
        return ADAPTER_KINDS["mock"].open(mock, resources)

    kind = AdapterKind(
        title="an Acme bridge",
        spellings=("acme",),
        completions=("acme",),
        parse=lambda text: text if text == "acme" else None,
        open=open_acme,
        discover=lambda _warn: {"acme": "Acme bridge"},
        pins=PinFamily("acme", ("GP0",), ("GP0",), {"GP0": (0, "GP0")}.get),
        library=Library("libacme", "Acme bridges", lambda: None),
    )
    monkeypatch.setitem(ADAPTER_KINDS, "acme", kind)
    return requests


def statuses(adapter):
    return {c["name"]: c["status"] for c in run("--json", "-a", adapter, "doctor").json["checks"]}


@pytest.mark.parametrize("name", ADAPTER_KINDS)
def test_each_spelling_names_its_own_kind_and_survives_being_printed(name):
    kind = ADAPTER_KINDS[name]
    for text in (*kind.spellings, *kind.completions):
        spec = parse_adapter(text)
        assert (spec.kind, parse_adapter(str(spec))) == (name, spec)
    assert all(text in settings.ADAPTER.help for text in kind.spellings)


@pytest.mark.parametrize(
    ("text", "printed", "number"),
    [
        ("FTDI:adbus5", "ftdi:AD5", 5),
        ("ftdi:ac1", "ftdi:AC1", 9),
        ("gpio:0:017", "gpio:gpiochip0:17", 17),
        ("Tied:1", "tied:1", 1),
    ],
)
def test_a_pin_is_printed_in_its_standard_spelling(text, printed, number):
    assert (str(parse_bksel(text)), parse_bksel(text).number) == (printed, number)


def test_an_unknown_kind_is_not_opened_as_another():
    with pytest.raises(KeyError, match="acme"):
        open_adapter(OpenRequest(AdapterSpec("acme", "ftdi://ftdi:232h/1")))


def test_a_new_entry_is_opened_with_its_pin_and_speed(opened):
    assert run("-a", "acme", "--bksel", "acme:GP0", "--speed", "400k", "id").code == 0
    assert [(str(request.bksel), request.speed_hz) for request in opened] == [("acme:GP0", 400_000)]


def test_a_new_entry_is_listed_and_hinted_without_being_opened(opened):
    assert {"adapter": "acme", "description": "Acme bridge"} in run("--json", "scan").json[
        "adapters"
    ]
    assert "acme" in run("id").err
    assert "acme" in run("-a", "nonsense", "id").err
    assert "acme:GP0" in run("-a", "mock", "--bksel", "nonsense", "id").err
    assert opened == []


def test_another_bridges_pin_is_refused_before_anything_is_opened(opened):
    assert "needs an FTDI adapter" in run("-a", "acme", "--bksel", "ftdi:AD5", "id").err
    assert "needs an Acme bridge" in run("-a", "ftdi:X", "--bksel", "acme:GP0", "id").err
    assert opened == []


def test_doctor_loads_only_the_chosen_adapters_library_and_stops_if_it_is_missing(opened):
    def missing():
        raise AdapterError("libacme is not installed")

    assert statuses("acme").items() >= {"libusb": "skip", "libacme": "ok", "chip": "ok"}.items()
    library = Library("libacme", "Acme bridges", missing)
    ADAPTER_KINDS["acme"] = ADAPTER_KINDS["acme"]._replace(library=library)
    assert statuses("acme").items() >= {"libacme": "fail", "adapter": "skip"}.items()
    assert (statuses("mock")["libacme"], len(opened)) == ("skip", 1)


def test_the_registry_imports_no_driver():
    code = "import sys, gammactl.adapters.opening; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {f"gammactl.adapters.{name}" for name in ADAPTER_KINDS} & set(loaded)
