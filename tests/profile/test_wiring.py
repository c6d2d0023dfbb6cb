from itertools import product

import pytest

import gammactl
from gammactl.datasheet.parts import PARTS, Kind, Supply
from gammactl.errors import InputError
from gammactl.profile.checks import shape_warnings
from gammactl.profile.model import Profile, entries_from
from gammactl.profile.panel import PanelSection, Tap
from gammactl.profile.wiring import codes_of, wiring_by_voltage, wiring_of
from gammactl.simulator.panel import Design, Panel
from tests.rigs import ROOT

EIGHT = [880, 746, 674, 552, 472, 350, 278, 144]
FOURTEEN = [880, 746, 697, 646, 608, 578, 552, 472, 446, 416, 378, 327, 278, 144]
SIXTEEN = [880, 782, *FOURTEEN[1:-1], 242, 144]


def profile_of(codes):
    """Make a profile of 8 or 16 codes, where None leaves the output out."""
    part = PARTS["BUF08832" if len(codes) == 8 else "BUF16821"]
    named = zip(part.names(Kind.GAMMA), codes, strict=True)
    entries = entries_from({name: code for name, code in named if code is not None})
    return Profile("p", part, {None: entries}, Supply(16.0))


def numbers(wiring):
    return [tuple(int(name[3:]) for name in pair.outputs) for pair in wiring.pairs]


@pytest.mark.parametrize("curve", [EIGHT, SIXTEEN])
def test_whole_unused_pairs_and_a_last_reference_at_0_volts_pair_as_in_1_2_0(curve):
    half = len(curve) // 2
    for *in_use, is_grounded in product([True, False], repeat=half + 1):
        codes = [code * used for code, used in zip(curve, in_use + in_use[::-1], strict=True)]
        codes[-1] *= not is_grounded
        wiring = wiring_of(profile_of(codes), None)
        positions = [n for n in range(half) if in_use[n]]
        assert numbers(wiring) == [(n + 1, len(curve) - n) for n in positions]
        assert list(wiring.positions) == positions
        assert (wiring.order_problem is None) == (len(positions) >= 3)
        assert shape_warnings(profile_of(codes)) == []


@pytest.mark.parametrize("spare", [0, None])
@pytest.mark.parametrize("spares", [(1, 2), (1, 16), (7, 8), (8, 9), (8, 16), (15, 16)])
def test_fourteen_references_need_no_declaration_and_draw_no_warning(spares, spare):
    curve = iter(FOURTEEN)
    profile = profile_of([spare if n in spares else next(curve) for n in range(1, 17)])
    for tap_count in (0, 7):
        wiring = wiring_of(profile, None, tap_count)
        assert wiring.order_problem is None
        assert [(p.upper, p.lower) for p in wiring.pairs] == [
            (FOURTEEN[n], FOURTEEN[-1 - n]) for n in range(7)
        ]
    assert shape_warnings(profile) == []


def test_any_subset_of_a_good_curve_draws_no_warning():
    for given in product([True, False], repeat=8):
        codes = [code if is_given else None for code, is_given in zip(EIGHT, given, strict=True)]
        assert shape_warnings(profile_of(codes)) == []


def test_a_lopsided_pair_is_named_among_fourteen_references():
    (warning,) = shape_warnings(profile_of([*FOURTEEN[:-1], 40, 0, 0]))
    assert warning.message.startswith("symmetry: OUT1 and OUT14 centre on 460")


@pytest.mark.parametrize(
    ("codes", "tap_count", "said"),
    [
        ([880, 746, 674, 0, 472, 350, 278, 144], 0, "no partner"),
        ([0, 746, 674, 552, 0, 350, 278, 0], 0, "no partner"),
        ([880, 746, 674, 552, 472, 350, 0, 144], 0, "no partner"),
        ([880, 674, 746, 552, 472, 350, 278, 144], 0, "OUT3 or OUT6 does not"),
        (EIGHT[::-1], 0, "must fall"),
        ([512] * 8, 0, "must fall"),
        ([*SIXTEEN[:8], *[0] * 8], 0, "one half"),
        ([*SIXTEEN[:8], *[None] * 8], 0, "does not give OUT9"),
        ([*FOURTEEN, None, None], 8, "does not give OUT15, OUT16"),
        ([None] * 8, 0, "does not give OUT1"),
    ],
)
def test_outputs_that_form_no_curve_say_why(codes, tap_count, said):
    assert said in wiring_of(profile_of(codes), None, tap_count).order_problem


def test_left_out_outputs_take_their_stored_codes_unless_the_taps_fit_without_them():
    profile, stored = profile_of([*SIXTEEN[:14], None, None]), profile_of(SIXTEEN).codes()
    counts = [len(wiring_of(profile, None, taps, stored).pairs) for taps in (0, 7, 8)]
    assert counts == [8, 7, 8]
    assert len(wiring_of(profile, None, 0, dict.fromkeys(stored, 512)).pairs) == 7


def test_taps_may_also_list_the_unused_pairs():
    wiring = wiring_of(profile_of([880, 0, 674, 552, 472, 350, 0, 144]), None)
    assert wiring.taps_in_use([0, 96, 192, 255], normally_black=True) == [0, 96, 255]
    assert wiring.taps_in_use([0, 96, 192, 255], normally_black=False) == [0, 192, 255]
    with pytest.raises(InputError, match="2 taps do not fit"):
        wiring.taps_in_use([0, 255], normally_black=True)


@pytest.mark.parametrize("normally_black", [True, False])
def test_the_suggested_taps_declare_the_same_wiring(normally_black):
    profile = profile_of([EIGHT[n] for n in (3, 7, 0, 5, 1, 4, 6, 2)])
    suggested = wiring_by_voltage(profile, None)
    assert numbers(suggested) == [(3, 2), (5, 7), (8, 4), (1, 6)]
    section = PanelSection(suggested.as_taps([0, 96, 192, 255], normally_black))
    declared = wiring_of(profile._replace(panel=section), None)
    assert (declared.pairs, declared.normally_black) == (suggested.pairs, normally_black)


def test_a_divider_is_a_fixed_code_that_no_output_holds():
    taps = (Tap(0, 8.5, 7.5), Tap(96, "OUT3", 5.5), Tap(255, "OUT1", "OUT8"))
    wiring = wiring_of(profile_of(EIGHT)._replace(panel=PanelSection(taps)), None)
    moved = wiring.at({"OUT3": 680, "OUT2": 700})
    assert [(p.upper, p.lower) for p in moved.pairs] == [(880, 144), (680, 352), (544, 480)]
    assert [pair.is_fixed for pair in moved.pairs] == [False, True, True]
    assert codes_of(moved.pairs) == {"OUT1": 880, "OUT8": 144, "OUT3": 680}


@pytest.mark.parametrize(
    ("name", "taps"),
    [
        ("buf16821-14-references", (0, 16, 32, 64, 128, 192, 255)),
        ("buf08832-dividers", (0, 32, 96, 160, 224, 255)),
    ],
)
def test_the_examples_suit_the_mocks_typical_panel(name, taps):
    wiring = wiring_of(gammactl.load_profile(ROOT / f"profiles/{name}.yaml"), None, len(taps))
    assert [pair.swing for pair in wiring.pairs] == Panel(Design(taps)).typical_swings()
