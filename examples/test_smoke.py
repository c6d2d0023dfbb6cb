"""A CI job for a profile, with no hardware: pytest test_smoke.py"""

from pathlib import Path

import gammactl

PROFILE = Path(__file__).parent.parent / "profiles/buf08630-tv32.yaml"


def test_the_profile_burns_once_and_loads_from_otp(tmp_path):
    profile = gammactl.load_profile(PROFILE)
    adapter, ledger = f"mock:{tmp_path / 'chip.json'}", tmp_path / "ledger.db"
    with gammactl.connect(adapter, part=profile.part.name, ledger=ledger) as chip:
        assert chip.burn(chip.plan(profile), serial="CI").outcome == "burned"
        assert chip.plan(profile).burns == ()
        chip.acquire()
        assert chip.verify(profile) == []
