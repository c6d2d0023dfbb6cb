"""The check for plug-in authors passes a correct bridge, and names each ordinary mistake."""

from contextlib import suppress

import pytest

from gammactl import NackError, check_bridge
from tests.plugins import Bridge

pytestmark = pytest.mark.violates


@pytest.fixture(autouse=True)
def _no_real_waits(monkeypatch):
    monkeypatch.setattr("gammactl.adapters.conformance._STOP_S", 0)


def on(caught, handle):
    def transfer(send, *transaction):
        try:
            return send(*transaction)
        except caught:
            return handle(send, *transaction)

    return transfer


def again(send, *transaction):
    return send(*transaction)


def zeros(_send, _address, _write, length):
    return bytes(length)


def raising(error):
    def handle(*_):
        raise error

    return handle


def in_two(send, address, write, length):
    return (send(address, write, 0) if write else b"") + (
        send(address, b"", length) if length else b""
    )


@pytest.mark.parametrize(
    ("mistake", "complaint"),
    [
        (on(NackError, again), "NACK of the address of a write: it retries"),
        (on(OSError, again), "lost after a burn frame: it retries"),
        (on(NackError, zeros), "it hides the NACK"),
        (on(OSError, zeros), "it hides the failure"),
        (on(NackError, raising(OSError)), "raises OSError, not gammactl.NackError"),
        (on(OSError, raising(NackError)), "looks like an empty fixture"),
        (in_two, "it sends START e8 3d STOP START"),
        (lambda send, a, w, n: send(a >> 1, w, n), "it sends START 74"),
        (lambda send, a, w, n: send(a, w[:32], n), "a long write: it sends"),
        (lambda send, a, w, n: send(a, w or b"\0", n), "a read alone"),
        (lambda send, *sent: send(*sent)[::-1], "different bytes"),
        (lambda send, *sent: list(send(*sent)), "returned list, not bytes"),
        (lambda send, *sent: send(*sent) or None, "returned NoneType"),
    ],
)
def test_a_mistake_in_transfer_is_named(mistake, complaint):
    class Faulty(Bridge):
        def transfer(self, *transaction):
            return mistake(super().transfer, *transaction)

    with pytest.raises(AssertionError, match=complaint):
        check_bridge(Faulty)


class BlindToDataNacks(Bridge):
    def send(self, data):
        super().send(data[:1])
        for byte in data[1:]:
            self.wires.write_byte(byte)


class NeverStops(Bridge):
    def stop(self):
        pass


class Probes(Bridge):
    def __init__(self, wires):
        super().__init__(wires)
        with suppress(NackError):
            self.transfer(0x50, b"", 1)


@pytest.mark.parametrize(
    ("bridge", "complaint"),
    [
        (BlindToDataNacks, "NACK of a pointer: it hides the NACK"),
        (NeverStops, "returns before its STOP"),
        (Probes, "opening: it sends bytes"),
    ],
)
def test_a_mistake_on_the_wires_is_named(bridge, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_bridge(bridge)


def test_a_correct_bridge_passes_and_so_does_one_that_admits_its_limit():
    class Honest(BlindToDataNacks):
        reports_data_nacks = False

    assert check_bridge(Bridge) is check_bridge(Honest) is None
