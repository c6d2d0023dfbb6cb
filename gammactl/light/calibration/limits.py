"""How far calibration may move black's swing and each pair's centre from the profile's."""

from __future__ import annotations

from typing import NamedTuple

from gammactl.datasheet.parts import MAX_CODE, Kind
from gammactl.light.pairs import Pair, codes_of
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.values import parse_value
from gammactl.profile.checks import can_output
from gammactl.profile.model import Profile


class AdjustmentLimits(NamedTuple):
    profile: Profile
    max_black_move: int = 0
    """The most that black's swing may change, in codes."""

    @classmethod
    def from_choices(cls, choices: Choices, profile: Profile) -> AdjustmentLimits:
        def codes(text: str) -> int:
            output = profile.part.names(Kind.GAMMA)[0]
            return parse_value(text, output, profile.part, profile.supply).code

        if choices.get(settings.MOVE_BLACK) is None:
            return cls(profile)
        return cls(profile, choices.parsed(settings.MOVE_BLACK, codes) or 0)

    def allows(self, pair: Pair) -> bool:
        return 0 < pair.lower < pair.upper <= MAX_CODE and all(
            can_output(self.profile, name, code) for name, code in codes_of([pair]).items()
        )

    def around_black(self, pair: Pair) -> tuple[int, int]:
        """Return how many codes black's pair may narrow, as a negative number, and widen."""

        def as_far_as_allowed(way: int) -> int:
            codes = 0
            while abs(codes) < self.max_black_move and self.allows(pair.widened(codes + way)):
                codes += way
            return codes

        return as_far_as_allowed(-1), as_far_as_allowed(1)
