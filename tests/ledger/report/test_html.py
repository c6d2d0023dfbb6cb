import random
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from gammactl.ledger.report.axes import ticks
from gammactl.ledger.report.charts import histogram_chart
from gammactl.ledger.report.trends import drifting
from scripts.report_picture import chromium, fill
from tests.ledger.records import add_records, ledger_command, pushed

HOSTILE = '</td></svg><img src=x onerror=alert(1)>"&'


def page(*options):
    assert ledger_command("report", "--html", "r.html", "--force", *options).code == 0
    return Path("r.html").read_text(encoding="utf-8")


def test_users_text_stays_text_and_simulated_panels_stay_apart():
    add_records(
        {"lot": HOSTILE, "outcome": "failed", "reason": HOSTILE},
        {"lot": HOSTILE, "simulated": True, "vcom": 380},
    )
    html = page("--lot", HOSTILE)
    real, simulated = html.split("SIMULATED")
    assert (html.count("&lt;/td&gt;&lt;/svg&gt;&lt;img"), "380" in real, "380" in simulated) == (
        4,
        False,
        True,
    )
    add_records({"lot": "L2", "simulated": True, "vcom": 381})
    assert "VCOM by lot" in page()
    assert not re.search(r"<(img|script|link)|url\(|https?:", html + page())


@pytest.mark.sampled
@pytest.mark.parametrize(("step", "said"), [(0, "no drift"), (12, "DRIFT")])
def test_drift_is_marked_and_noise_is_not(step, said):
    chance = random.Random(3)
    add_records(*({"vcom": round(chance.gauss(385, 4)) + step * (n > 25)} for n in range(40)))
    html = page()
    assert (f"each point is one result: {said}" in html, 'class="drift"' in html) == (
        True,
        bool(step),
    )


def test_an_empty_ledger_gives_a_page_and_many_groups_a_bounded_one(monkeypatch):
    assert "Real panels" in page()
    monkeypatch.setattr("gammactl.ledger.report.page._MAX_GROUPS", 3)
    add_records(*({"lot": f"{n}{'x' * 190}"} for n in range(5)))
    assert ("The last 3 of 5" in page(), "x" * 80 in page()) == (True, False)


def test_the_server_gives_the_same_page(url):
    fill("ledger.db", 150)
    pushed(url)
    assert page("--from", url).partition("<section")[2] == page().partition("<section")[2]


@pytest.mark.slow
def test_chromium_draws_and_prints_it():
    if not shutil.which("chromium"):
        pytest.skip("Chromium is not installed")
    from matplotlib.image import imread

    fill("ledger.db", 300)
    add_records({"lot": HOSTILE})
    page()
    shown = chromium(Path("r.html"), "--dump-dom")
    assert (shown.count("<svg"), "<img" in shown, shown.count("<section")) == (6, False, 2)
    chromium(Path("r.html"), "--window-size=960,1900", "--screenshot=r.png")
    pixels = (imread("r.png")[..., :3] * 255).round()
    for colour in (
        (0x2F, 0x6F, 0xB0),
        (0xC6, 0x28, 0x28),
        (0xFF, 0xE0, 0x66),
    ):  # data, drift, SIMULATED
        assert (pixels == colour).all(axis=2).sum() > 300
    chromium(Path("r.html"), "--print-to-pdf=r.pdf")
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("r.pdf").read_bytes())) <= 4


def test_few_full_charts_of_pure_noise_show_drift():
    chance = random.Random(1)
    charts = [[chance.gauss(0, 1) for _ in range(120)] for _ in range(500)]
    assert sum(any(drifting(chart, 0, (-3, 3))) for chart in charts) < 0.03 * len(charts)


@pytest.mark.parametrize(
    ("low", "high", "labels"),
    [
        (303, 431, "350 400"),
        (1.98, 2.42, "2.0 2.1 2.2 2.3 2.4"),
        (-0.011, 0.031, "-0.01 0.00 0.01 0.02 0.03"),
        (2.20001, 2.20004, "2.200010 2.200015 2.200020 2.200025 2.200030 2.200035 2.200040"),
    ],
)
def test_ticks_are_round(low, high, labels):
    assert " ".join(ticks(low, high, 6).values()) == labels


def test_a_histograms_bars_reach_their_counts_on_its_axis_and_stand_on_their_codes():
    add_records(*({"vcom": code} for code in [380] * 7 + [381] * 2))
    chart = page().partition("VCOM: count of results")[2]
    labels = re.findall(r'<text x="(.*?)" y="(.*?)" text-anchor="(\w+)">(.*?)<', chart)
    counts = {words: float(y) - 4 for _, y, anchor, words in labels if anchor == "end"}
    codes = {words: float(x) for x, _, anchor, words in labels if anchor == "middle"}
    assert (" ".join(counts), " ".join(codes)) == ("0 2 4 6 8", "378 379 380 381 382 383")
    bars = re.findall(r'<rect x="(.*?)" y="(.*?)" width="(.*?)"', chart)
    tops = [place for x, y, wide in bars for place in (float(x) + float(wide) / 2, float(y))]
    seven = (counts["6"] + counts["8"]) / 2
    assert tops == pytest.approx([codes["380"], seven, codes["381"], counts["2"]], abs=0.2)


def test_a_lone_lots_figures_are_not_repeated():
    add_records({"lot": "L1", "vcom": 380})
    assert "VCOM by lot" not in page()
    add_records({"lot": "L2", "vcom": 381})
    assert "VCOM by lot" in page()


def test_a_histogram_has_fewer_labels_when_they_are_long():
    chart = histogram_chart("Contrast", {50: 1, 1200: 1}, 50, SimpleNamespace(low=None, high=None))
    assert re.findall(r">(\d,\d{3})<", chart) == ["1,000"]
