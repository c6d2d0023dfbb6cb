"""Synthetic V-T tables, laid out as measuring programs write them."""

import pytest

from gammactl.errors import InputError
from gammactl.profile.vt_table import read_vt_table
from tests.rigs import save

POINTS = [(1.0, 0.02), (2.0, 0.41), (3.0, 1.87), (4.0, 2.95)]


def logged(names, units="V\tuA\tV"):
    rows = "".join(f"{volts}\t{volts * 7}\t{light}\n" for volts, light in POINTS)
    return save("t.txt", f"{names}\n{units}\n{rows}")


def points(path, *chosen):
    return [point[:2] for point in read_vt_table(path, chosen).points]


def test_a_photodiode_is_the_light_although_it_is_in_volts():
    assert points(logged("Cell voltage\tLeakage\tPhotodiode")) == POINTS


def test_names_above_units_are_asked_about_and_can_be_chosen():
    path = logged("Source\tLeakage\tPickup")
    with pytest.raises(InputError, match="'Source V', 'Pickup V'"):
        points(path)
    assert points(path, "Source V", "Pickup V") == points(path, "Source", "Pickup") == POINTS


def test_a_title_above_units_is_no_name():
    table = read_vt_table(logged("Cell seven", "V\tuA\tcd/m2"))
    assert table.sources[0] == "the swing from column 'V', the light from column 'cd/m2'"


def test_two_sweeps_draw_a_warning_that_says_how_far_they_differ():
    rising = "V,Lv\n1,2\n2,40\n3,130\n4,202\n"
    assert read_vt_table(save("t.csv", rising)).warnings == []
    (warning,) = read_vt_table(save("t.csv", f"{rising}3,120\n2,37\n1,2\n")).warnings
    assert warning.startswith("t.csv:6: voltages repeat (3 of 4)")
    assert "up to 10 at 3 V, which is 5.0% of the range" in warning
