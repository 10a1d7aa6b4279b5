"""What is played: each policy in both modes, with less and more of its safety stock."""

from collections.abc import Iterable, Iterator
from typing import Final, NamedTuple

from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING

# For the curves of service against stock, which a larger network would wait too long for.
SCALES: Final = {
    "plan": (0.5, 0.75, 1.0, 1.5, 2.0),
    "textbook": (0.5, 1.0, 1.5, 2.0, 3.0, 4.0),
    "current": (1.0,),
}
MOST_STAGES_WITH_CURVES: Final = 2000
# For the verdict: from no safety stock to more than anyone would hold. Large networks skip rungs.
LADDER: Final = (0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0, 10.0)
SHORT_LADDER: Final = (0.0, 0.5, 1.0, 2.0, 4.0, 10.0)


class Case(NamedTuple):
    policy: str
    mode: str
    scale: float


def cases_of(policies: Iterable[str], stages: int) -> Iterator[Case]:
    has_curves = stages <= MOST_STAGES_WITH_CURVES
    ladder = LADDER if has_curves else SHORT_LADDER
    for policy in policies:
        scales = SCALES[policy] if has_curves else (1.0,)
        yield from (Case(policy, EXPEDITING, scale) for scale in scales)
        yield from (Case(policy, NO_EXPEDITING, scale) for scale in (scales if policy == "plan" else ladder))
