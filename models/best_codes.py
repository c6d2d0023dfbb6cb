"""The true error of a two-frame panel, and the least that any codes give it."""

from itertools import pairwise

import numpy as np

from models.two_frames import CENTRE, CODES_A_VOLT, typical_swing


def _lightness(share):
    return np.where(share < 0.008856, 903.3 * share, 116 * np.cbrt(share) - 16)


def _target(black, white):
    return _lightness((black + (white - black) * (np.arange(256) / 255) ** 2.2) / white)


def true_error(panel, outputs, vcom):
    """In L*, at the worst of all greys, from gamma 2.2."""
    lights = np.array([panel.luminance(outputs, vcom, grey) for grey in range(256)])
    return abs(_lightness(lights / lights[-1]) - _target(lights[0], lights[-1])).max()


def best_error(panel, start, vcom, at_most=100):
    """Of all whole swings in order between the ends of `start`, whose pairs share one centre.

    A segment's error depends on its two pairs alone, so every combination is covered pair by pair.
    Swings that are worse than `at_most` at their own tap are left out, for speed.
    """
    codes = list(start.values())
    swings = np.arange(codes[len(codes) // 2 - 1], codes[0] + 1) - CENTRE
    fine = np.arange(swings[0], swings[-1] + 0.1, 0.1)
    common = vcom + panel._kickback_at(fine)
    frames = [abs(CENTRE + way * fine - common) / CODES_A_VOLT for way in (1, -1)]
    lights = sum(np.array([panel.cell(volts) for volts in frame]) for frame in frames)
    if lights[0] > lights[-1]:
        swings, fine, lights = swings[::-1], fine[::-1], lights[::-1]
    levels, target = _lightness(lights / lights[-1]), _target(lights[0], lights[-1])
    places = 10 * np.arange(len(swings))
    lows, worst = places[:1], abs(levels[0] - target[: panel.taps[0] + 1]).max(keepdims=True)
    for low, high in pairwise(panel.taps):
        is_last = high == panel.taps[-1]
        highs = places[-1:] if is_last else places[abs(levels[places] - target[high]) <= at_most]
        errors = np.where(lows[:, None] < highs, worst[:, None], np.inf)
        along = [
            g if panel.even_string else typical_swing(panel.kind, g) for g in range(low, high + 1)
        ]
        for grey, here in enumerate(along, low):
            share = (here - along[0]) / (along[-1] - along[0])
            at = np.rint(lows[:, None] * (1 - share) + highs * share).astype(int)
            errors = np.maximum(errors, abs(levels[at] - target[grey]))
        lows, worst = highs, errors.min(axis=0)
    return max(worst[-1], abs(levels[-1] - target[panel.taps[-1] :]).max())
