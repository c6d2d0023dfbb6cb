import json
import math
import os
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import hypothesis
import pytest

from gammactl.simulator.chip import SimulatedChip
from gammactl.system import files
from gammactl.system.signals import STOP_SIGNALS
from models.hid_bus import HidBus
from tests import rigs
from tests.wiretap import Wiretap

# Each core has a worker already, and numpy's idle threads would spin on the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

pytest_plugins = ["tests.postgres", "tests.required_tools"]

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="Run the slow suites too.")


def pytest_configure(config):
    config.addinivalue_line("markers", "violates: breaks a datasheet's rule on purpose")
    config.addinivalue_line("markers", "slow: runs only with --slow, as in .ci/full")
    config.addinivalue_line("markers", "sweep_sample: the slow tests that .ci/run runs")
    config.addinivalue_line("markers", "sampled: every case but the first is slow")
    # `nohup` and a shell's `&` ignore signals, and the processes under test would inherit that.
    for number in STOP_SIGNALS:
        if signal.getsignal(number) == signal.SIG_IGN:
            is_ctrl_c = number == signal.SIGINT
            signal.signal(number, signal.default_int_handler if is_ctrl_c else signal.SIG_DFL)


@pytest.hookimpl(tryfirst=True)  # before -m picks by marker
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("sampled"):
            if (test := (item.parent, item.originalname)) in seen:
                item.add_marker(pytest.mark.slow)
            seen.add(test)


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("a slow suite: CI runs it, and so does pytest --slow")


def _user_folders_in(folder):
    variables = {"XDG_DATA_HOME": str(folder / "data"), "XDG_CONFIG_HOME": str(folder / "config")}
    if sys.platform == "win32":  # platformdirs asks the system there, and not LOCALAPPDATA
        variables["WIN_PD_OVERRIDE_LOCAL_APPDATA"] = str(folder / "data")
    return variables


def _require_inside(folder, paths):
    for path in paths:
        if not Path(path).is_relative_to(folder):
            pytest.fail(f"the tests would use your own {path}. Upgrade platformdirs")


@pytest.fixture(scope="session")
def _children_are_isolated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("child")
    source = (
        "import json; from gammactl.system import files;"
        "print(json.dumps([files.data_file('ledger.db'), files.config_file('gammactl.yaml')]))"
    )
    environment = os.environ | _user_folders_in(folder)
    printed = subprocess.check_output(
        [sys.executable, "-c", source], cwd=rigs.ROOT, env=environment
    )
    _require_inside(folder, json.loads(printed))


@pytest.fixture(autouse=True)
def _own_world(tmp_path, monkeypatch, request, _children_are_isolated):
    """No test sees the user's settings, files or adapters, unless it asks for real hardware."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("GAMMACTL_")]:
        monkeypatch.delenv(name)
    for name in ("NO_COLOR", "COLUMNS", "LINES", "PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED"):
        monkeypatch.delenv(name, raising=False)
    for name, folder in _user_folders_in(tmp_path).items():
        monkeypatch.setenv(name, folder)
    _require_inside(tmp_path, [files.data_file("ledger.db"), files.config_file("gammactl.yaml")])
    monkeypatch.setenv("PYTHONPATH", str(rigs.ROOT))
    # A slow disk must not add transactions to a burn whose transactions a test has counted.
    monkeypatch.setattr("gammactl.otp.burn._SLOW_LEDGER_S", math.inf)
    if "hardware" in getattr(getattr(request.node, "callspec", None), "params", {}).values():
        return
    HidBus().install(lambda name, module: monkeypatch.setitem(sys.modules, name, module))
    monkeypatch.setenv("PYTHONPATH", str(rigs.ROOT / "tests/no_hid"), prepend=os.pathsep)
    monkeypatch.setattr("gammactl.adapters.linux.DEV", str(tmp_path / "dev"))
    monkeypatch.setattr("gammactl.adapters.linux.SYSFS", str(tmp_path / "sys"))
    monkeypatch.setattr("gammactl.adapters.ftdi.d2xx_driver.LIBRARY_NAME", "no-ftd2xx-here")
    monkeypatch.setattr("pyftdi.usbtools.UsbTools.BACKENDS", ("models.usb_bus",))
    monkeypatch.setattr(
        "gammactl.adapters.lock.shared_lock_path", lambda key: str(tmp_path / f"{key}.lock")
    )


@pytest.fixture(autouse=True)
def violations(tmp_path, monkeypatch, request):
    """Any violation fails the test: in this process, or in a mock file that another one left."""
    seen = []
    violate = SimulatedChip._violate

    def noted(chip, what):
        seen.append(what)
        violate(chip, what)

    monkeypatch.setattr(SimulatedChip, "_violate", noted)
    yield seen
    for path in tmp_path.rglob("*.json"):
        with suppress(ValueError, OSError, KeyError, TypeError, RecursionError):
            seen += json.loads(path.read_bytes())["violations"]
    assert not seen or request.node.get_closest_marker("violates")


@pytest.fixture
def make_rig(monkeypatch):
    def make(kind="mock", part="BUF08630", **board_options):
        if kind == "real":  # whichever adapter a station on this system would have
            kind = "i2c" if sys.platform == "linux" else "232h"
        if kind in rigs.LINUX_KINDS and sys.platform != "linux":
            pytest.skip("smbus2 and gpiod need Linux")
        return rigs.new_rig(kind, part, monkeypatch, **board_options)

    return make


@pytest.fixture
def mock(make_rig):
    return make_rig()


@pytest.fixture
def wiretap(monkeypatch):
    return Wiretap(monkeypatch)


@pytest.fixture
def in_memory_folder(monkeypatch, tmp_path):
    """Thousands of synchronous commits would otherwise set a test's pace."""
    with tempfile.TemporaryDirectory(
        dir="/dev/shm" if os.path.isdir("/dev/shm") else None
    ) as folder:
        monkeypatch.chdir(folder)
        monkeypatch.setattr("gammactl.adapters.linux.DEV", os.path.abspath("dev"))
        yield
        os.chdir(tmp_path)
