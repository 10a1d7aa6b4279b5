"""The upstream levels of one placement that cost least at given prices. All its parts share each trial."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.allocation.choosing import Choice, Menu, Prices
from safetystock.solver.allocation.trial import Trial
from safetystock.solver.arrays import Bools, Floats, offsets, ratio

# Steps are in each stage's own scale.
FIRST_STEP, LONGEST_STEP, LAST_STEP = 0.3, 0.6, 0.02
GROWTH: Final = 1.2
SINGLE_STEPS: Final = (1.0, 0.4, 0.15)


@dataclass
class Effort:
    """Counts trials.

    With `limit`, the `trials` of an earlier search, the clock is ignored and it is repeated.
    """

    deadline: float  # by the calendar's clock, which other machines share
    limit: int | None
    on_trial: Callable[[], None]
    trials: int = 0
    is_spent: bool = False

    def allows(self) -> bool:
        over = time.time() > self.deadline if self.limit is None else self.trials >= self.limit
        self.is_spent = self.is_spent or over
        if not self.is_spent:
            self.trials += 1
            self.on_trial()
        return not self.is_spent

    def rest(self) -> "Effort":
        """What is left of it, counted anew."""
        limit = None if self.limit is None else self.limit - self.trials
        return Effort(self.deadline, 0 if self.is_spent else limit, self.on_trial)


class _Stride:
    """Steps that grow while their direction holds, and halve when it turns (Riedmiller and Braun's Rprop)."""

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
    """`levels` are the best so far, and `cost` is each part's."""

    def __init__(self, trial: Trial, prices: Prices, start: Floats, effort: Effort) -> None:
        self.placement = placement = trial.placement
        self._trial = trial
        self._prices = prices
        self._effort = effort
        self.cost = np.full(placement.part.max() + 1, np.inf)
        self.levels = self._wanted = start
        self._each = _Stride(np.where(placement.safety_stock > 0, FIRST_STEP, FIRST_STEP / 2))
        self._together = _Stride(np.full(len(self.cost), FIRST_STEP))

    def follow_slopes(self, most: int) -> int:
        """Returns the trials that it took.

        All upstream stock of a part rises if it saves more than it costs, and moves to where it saves most.
        Taken as one step, the first would drown the second wherever a customer's need sets in abruptly.
        """
        placement = self.placement
        part = placement.part
        scale = placement.scale * placement.is_free
        for done in range(most):
            if not self._effort.allows():
                return done
            tried = placement.nearest(self._wanted)
            choice, _ = self._try(tried)
            worth, price = self._trial.worth_of_a_unit(tried, choice, self._prices)
            held = scale * (self._wanted > placement.lowest)
            spent = np.bincount(part, price * held)
            gain = np.where(spent > 0, ratio(np.bincount(part, worth * held), spent), 1.0)
            above = np.minimum(self._wanted - placement.lowest, held)
            move = above * self._together.towards(gain - 1)[part]
            better = worth - price * np.where(held > 0, gain[part], np.maximum(gain[part], 1.0))
            move += scale * self._each.towards(better * (np.abs(better) > 1e-6 * np.abs(worth)))
            before = self._wanted
            self._wanted = np.clip(self._wanted + move, placement.lowest, placement.highest)
            # A seller that supplies others has a level of its own, which they may as well count on.
            self._wanted = np.where(
                choice.levels > tried, np.maximum(self._wanted, choice.levels), self._wanted
            )
            if (np.abs(self._wanted - before) <= LAST_STEP * scale)[placement.is_free].all():
                return done + 1
        return most

    def move_one_at_a_time(self, most: int) -> int:
        """Slopes say little where demand comes in lumps. A move that gains is made again."""
        placement = self.placement
        free = np.flatnonzero(placement.is_free)
        free = free[np.lexsort((-(self._prices.holding * placement.scale)[free], placement.part[free]))]
        count = np.bincount(placement.part[free], minlength=len(self.cost))
        first = offsets(count)
        turn = np.zeros(len(count), np.int64)  # each part's: by size of step, then stage, then up and down
        done = 0
        while done < most and len(at := np.flatnonzero(turn < 2 * count * len(SINGLE_STEPS))):
            stage = free[first[at] + turn[at] // 2 % count[at]]
            step = np.array(SINGLE_STEPS)[turn[at] // (2 * count[at])] * placement.scale[stage]
            moved = self.levels.copy()
            moved[stage] += (1 - 2 * (turn[at] % 2)) * np.maximum(step, placement.unit[stage])
            moved = placement.nearest(moved)
            if (is_idle := moved[stage] == self.levels[stage]).any():
                turn[at] += is_idle
            elif self._effort.allows():
                done += 1
                turn += ~self._try(moved)[1]
            else:
                break
        return done

    def _try(self, levels: Floats) -> tuple[Choice, Bools]:
        """Also the parts that it improved."""
        choice = Menu(self.placement, [self._trial.run(levels)]).choose(self._prices)
        better = choice.cost < self.cost * (1 - 1e-6)
        self.levels = np.where(better[self.placement.part], choice.levels, self.levels)
        self.cost = np.where(better, choice.cost, self.cost)
        return choice, better
