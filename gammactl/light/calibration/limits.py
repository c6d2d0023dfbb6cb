"""How far calibration may move black's swing and each pair's centre from the profile's."""

from __future__ import annotations

from typing import NamedTuple

from gammactl.datasheet.parts import MAX_CODE, Kind
from gammactl.options import settings
from gammactl.options.choices import Choices
from gammactl.parsing.values import parse_value
from gammactl.profile.checks import can_output
from gammactl.profile.model import Profile
from gammactl.profile.wiring import Pair, codes_of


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

    def moves_allowed(self, pair: Pair, narrower: float, wider: float) -> tuple[int, int]:
        """Return how far a pair's outputs can go, up to these codes. Narrower is negative."""

        def as_far_as_allowed(way: int, limit: float) -> int:
            codes = 0 if pair.is_fixed else int(limit)
            while codes and not self.allows(pair.widened(way * codes)):
                codes -= 1
            return way * codes

        return as_far_as_allowed(-1, narrower), as_far_as_allowed(1, wider)
