"""The upstream levels of one placement at which the customers' targets cost least."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.tuning.trial import Trial
from safetystock.solver.tuning.tunable import Tunable

# Steps are in each stage's own scale.
FIRST_STEP, LONGEST_STEP, LAST_STEP = 0.3, 0.6, 0.02
GROWTH: Final = 1.2


@dataclass
class Effort:
    """Counts trials.

    With `limit`, the `trials` of an earlier search, the clock is ignored and it is repeated.
    """

    deadline: float
    limit: int | None
    on_trial: Callable[[], None]
    trials: int = 0
    is_spent: bool = False

    def allows(self) -> bool:
        over = time.monotonic() > self.deadline if self.limit is None else self.trials >= self.limit
        self.is_spent = self.is_spent or over
        if not self.is_spent:
            self.trials += 1
            self.on_trial()
        return not self.is_spent


class _Stride:
    """Steps that grow while their direction holds, and halve when it turns."""

    def __init__(self, first: Floats) -> None:
        self._length = first
        self._direction = np.zeros(first.shape)

    def towards(self, slope: Floats) -> Floats:
        turn = np.sign(slope) * self._direction
        self._direction = np.sign(slope)
        self._length = np.minimum(
            self._length * np.select([turn > 0, turn < 0], [GROWTH, 0.5], 1.0), LONGEST_STEP
        )
        return np.asarray(self._length * self._direction)


class LevelSearch:
    """`levels` and `cost` are the best so far."""

    def __init__(self, placement: Tunable, effort: Effort) -> None:
        self.placement = placement
        self._effort = effort
        self.cost = np.inf
        self.levels = self._wanted = placement.level
        self._each = _Stride(np.where(placement.safety_stock > 0, FIRST_STEP, FIRST_STEP / 2))
        self._together = _Stride(np.array([FIRST_STEP]))

    def follow_slopes(self, trial: Trial, most: int) -> int:
        """Returns the trials that it took.

        All upstream stock rises if it saves more than it costs, and moves to where it saves most. Taken as
        one step, the first would drown the second wherever a customer's need sets in abruptly.
        """
        placement = self.placement
        price = placement.model.unit_holding_cost
        scale = placement.scale * placement.is_free
        for done in range(most):
            if not self._effort.allows():
                return done
            self._try(trial, self._wanted)
            worth = trial.worth_of_a_unit()
            held = scale * (self._wanted > placement.lowest) * (price > 0)
            gain = (worth @ held) / (price @ held) if held.any() else 1.0
            above = np.minimum(self._wanted - placement.lowest, held)
            move = above * self._together.towards(np.array([gain - 1]))
            better = worth - price * np.where(held > 0, gain, max(gain, 1.0))
            move += scale * self._each.towards(better * (np.abs(better) > 1e-6 * worth))
            before = self._wanted
            self._wanted = np.clip(self._wanted + move, placement.lowest, placement.highest)
            if (np.abs(self._wanted - before) <= LAST_STEP * scale).all():
                return done + 1
        return most

    def move_one_at_a_time(self, trial: Trial, most: int) -> int:
        """Slopes say little where demand comes in lumps."""
        placement = self.placement
        done = 0
        dearest = np.argsort(-placement.model.unit_holding_cost * placement.scale, kind="stable")
        for size in 1.0, 0.4, 0.15:
            for stage in dearest[placement.is_free[dearest]].tolist():
                for sign in 1, -1:
                    while done < most:
                        moved = self.levels.copy()
                        moved[stage] += sign * max(size * placement.scale[stage], placement.unit[stage])
                        if placement.nearest(moved)[stage] == self.levels[stage] or not self._effort.allows():
                            break
                        done += 1
                        if not self._try(trial, moved):
                            break
        return done

    def _try(self, trial: Trial, levels: Floats) -> bool:
        levels = trial.run(self.placement.nearest(levels), sets_levels=True)
        cost = self.placement.cost(levels)
        if better := cost < self.cost * (1 - 1e-6):
            self.levels = levels
            self.cost = cost
        return better
