import pytest

from tests.rigs import TV32

BLANK = "a blank chip's content"


@pytest.mark.parametrize("part", ["BUF08630", "BUF08832"])
def test_the_dump_of_a_blank_chip_draws_a_warning_when_made_and_when_burned(make_rig, part):
    rig = make_rig(part=part)
    assert BLANK in rig.run("dump", "--otp", "-o", "blank.yaml").err
    assert BLANK not in rig.run("write", "blank.yaml").err
    assert BLANK not in rig.run("burn-otp", "OUT1=900", "--yes").err
    assert BLANK not in rig.run("dump", "--otp").err
    assert BLANK in rig.run("burn-otp", "blank.yaml", "--dry-run").err
    assert BLANK in rig.run("burn-otp", "blank.yaml", "VCOM=400", "--dry-run").err


def test_a_dump_of_otp_says_which_bank_it_cannot_reach(mock):
    def said(*options, bksel="tied:0"):
        result = mock.run(*(["--bksel", bksel] if bksel else []), "dump", *options)
        assert result.code == 0, result.err
        return result.err

    mock.json("burn-otp", TV32, "--yes")
    assert "bank 1 cannot be reached" in said("--otp")
    assert said("--otp", bksel=None) == said("--otp", "--bank", "0") == said() == ""
