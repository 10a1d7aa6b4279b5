"""A stage's service on simulated days, from the level that would have been just enough on each of them."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Bools, Floats


@dataclass(frozen=True)
class DailyNeeds:
    """That level, on each day or in each review cycle."""

    level: Floats
    due: Floats | None  # for a fill rate: each day's demand

    @staticmethod
    def of(
        need: Floats, due: Floats, counts: Bools, by_fill_rate: bool, cycle: float, opens: int
    ) -> "DailyNeeds":
        """Of the days that count. Cycles last `cycle` days, and one of them begins on the day `opens`."""
        if by_fill_rate:
            return DailyNeeds(need[counts], np.maximum(due[counts], 0.0))
        if cycle <= 1:
            return DailyNeeds(need[counts], None)
        first = np.flatnonzero((np.arange(len(need)) - opens + 1e-9) % cycle < 1)
        whole = np.logical_and.reduceat(counts, first)[:-1]
        return DailyNeeds(np.maximum.reduceat(need, first)[:-1][whole if whole.any() else slice(None)], None)

    @staticmethod
    def joined(parts: list["DailyNeeds"]) -> "DailyNeeds":
        dues = [part.due for part in parts if part.due is not None]
        return DailyNeeds(
            np.concatenate([part.level for part in parts]), np.concatenate(dues) if dues else None
        )

    def enough_for(self, risk: float) -> float:
        """The least level that misses no more than that share of the cycles, or of the units."""
        if self.due is None:
            return _upper_quantile(self.level, risk)
        # Each day's demand is short where the level lies between its need before and after it.
        ends = np.concatenate([self.level, self.level - self.due])
        order = np.argsort(-ends)
        ends = ends[order]
        open_spans = np.cumsum(np.where(order < len(self.level), 1, -1))
        short = np.concatenate([[0.0], np.cumsum(open_spans[:-1] * -np.diff(ends))])
        allowed = risk * self.due.sum()
        past = int((short > allowed).argmax())
        return (
            float(np.interp(allowed, short[past - 1 : past + 1], ends[past - 1 : past + 1])) if past else 0.0
        )

    def missed(self, level: float) -> Floats:
        """The mean of these is the share of cycles, or of units, that were late."""
        if self.due is None:
            return (self.level > level).astype(np.float64)
        return np.asarray(np.clip(self.level - level, 0.0, self.due) / max(self.due.mean(), 1e-300))

    def shifted(self, by: float) -> "DailyNeeds":
        return DailyNeeds(self.level + by, self.due)


def _upper_quantile(values: Floats, share: float) -> float:
    """The value that only that share of them lie above."""
    above = min(int(share * len(values)), len(values) - 1)
    # Only the tail is sorted. np.partition is ten times slower where most values are equal.
    few = np.sort(values[::31])
    cut = few[max(len(few) - 3 - int(1.5 * share * len(few)), 0)]
    tail = values[values > cut]
    if len(tail) <= above:
        if np.count_nonzero(values >= cut) > above:
            return float(cut)
        tail = values
    return float(np.sort(tail)[-1 - above])
