import sys

import platformdirs
import pytest

from gammactl.system import files


@pytest.mark.parametrize("xdg_is_set", [True, False])
@pytest.mark.parametrize("platform", [sys.platform, "other"])
def test_the_users_folders_are_those_of_platformdirs(monkeypatch, xdg_is_set, platform):
    if not xdg_is_set:
        monkeypatch.delenv("XDG_DATA_HOME")
        monkeypatch.delenv("XDG_CONFIG_HOME")
    expected = platformdirs.PlatformDirs("gammactl", appauthor=False)
    monkeypatch.setattr(sys, "platform", platform)
    assert files.data_file("x") == str(expected.user_data_path / "x")
    assert files.config_file("x") == str(expected.user_config_path / "x")
