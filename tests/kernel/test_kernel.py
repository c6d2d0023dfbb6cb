import compileall
import re

import pytest

from tests.kernel import guest, machine
from tests.rigs import ROOT


@pytest.mark.slow
def test_every_check_passes_on_a_real_kernel(tmp_path):
    """One test, as each worker would otherwise boot a guest of its own."""
    if reason := machine.missing():
        pytest.skip(reason)
    compileall.compile_dir(ROOT / "gammactl", quiet=1)  # the guest would, for every command
    # The limit only ends a hang: an emulated guest is several times slower on a busy machine.
    console = machine.run_python(tmp_path, "-m", guest.__name__, timeout_s=900)
    passed = re.findall(r"passed: (\w+)", console)
    assert passed == [check.__name__ for check in guest.CHECKS], console
