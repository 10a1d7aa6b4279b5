"""A stage's target, as a rule for reading its level from what it needed on each day."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.model.sample_levels import level_for_fill_rate, level_for_service


@dataclass(frozen=True)
class Needs:
    """The level that would have been just enough, on each day or in each review cycle."""

    level: Floats
    due: Floats | None  # for a fill rate: each day's demand

    def enough_for(self, risk: float) -> float:
        if self.due is None:
            return level_for_service(self.level, risk)
        return level_for_fill_rate(self.level, self.level - self.due, risk * self.due.mean())

    def missed(self, level: float) -> Floats:
        """The mean of these is the share of cycles, or of units, that were late."""
        if self.due is None:
            return (self.level > level).astype(np.float64)
        return np.asarray(np.clip(self.level - level, 0.0, self.due) / max(self.due.mean(), 1e-300))

    def shifted(self, by: float) -> "Needs":
        return Needs(self.level + by, self.due)

    @staticmethod
    def joined(parts: list["Needs"]) -> "Needs":
        dues = [part.due for part in parts if part.due is not None]
        return Needs(np.concatenate([part.level for part in parts]), np.concatenate(dues) if dues else None)


def needs_of(need: Floats, due: Floats, first: int, by_fill_rate: bool, review: float, arrival: int) -> Needs:
    """From day `first` on. A cycle begins with an `arrival`, and lasts for `review` days."""
    if by_fill_rate:
        return Needs(need[first:], np.maximum(due[first:], 0.0))
    if review <= 1:
        return Needs(need[first:], None)
    opens = np.flatnonzero((np.arange(first, len(need)) - arrival + 1e-9) % review < 1)
    return Needs(np.maximum.reduceat(need[first:], opens)[:-1], None)
