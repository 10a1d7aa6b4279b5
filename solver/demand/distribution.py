"""The one form that demand over a window takes: a mixture of components, each known by three cumulants."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, groups, offsets, ranges, ratio
from safetystock.solver.demand.families import SMALL_COUNT, Parametric
from safetystock.solver.network import Family

# A component with less skewness than this is normal.
LEAST_SKEWNESS: Final = 1e-4
# Demand whose standard deviation is under this many lots is followed lot by lot. Above it, the single lots
# no longer show in the shape, and rounding only adds its variance.
FEW_LOTS: Final = 1.5
# The lots that are followed lie within so many standard deviations below and above the mean.
BELOW, ABOVE = 4.0, 7.0


@dataclass(frozen=True)
class _Fit:
    """Component k is `shift[k]` plus `unit[k]` times a variable of `family[k]` with those moments."""

    family: Ints
    shift: Floats
    unit: Floats
    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Distribution:
    """Many distributions at once. Row k has the components `parts[:, start[k]:start[k + 1]]`.

    The four rows of `parts` are weight, mean, variance and third cumulant. Where a row has a `count_unit`,
    a component is the shifted Poisson or negative binomial with those cumulants. Elsewhere it is the shifted
    gamma (Pearson's type III), or the normal. One with no variance is a certain amount.
    """

    start: Ints
    parts: Floats
    count_unit: Floats

    @staticmethod
    def of(mean: Floats, variance: Floats, third: Floats, count_unit: Floats) -> "Distribution":
        """With one component in each row."""
        parts = np.array([np.ones(len(mean)), mean, variance, third])
        return Distribution(np.arange(len(mean) + 1), parts, count_unit)

    @staticmethod
    def gathered(pieces: Sequence[tuple[Ints, "Distribution"]]) -> "Distribution":
        """Each piece has the rows that come with it."""
        pieces = [piece for piece in pieces if len(piece[0])] or pieces[:1]
        if len(pieces) == 1:
            return pieces[0][1]
        joined = Distribution.joined([piece for _, piece in pieces])
        rows = np.concatenate([rows for rows, _ in pieces])
        return joined if (rows[1:] > rows[:-1]).all() else joined.take(np.argsort(rows, kind="stable"))

    @staticmethod
    def joined(pieces: Sequence["Distribution"]) -> "Distribution":
        pieces = [piece for piece in pieces if len(piece)] or pieces[:1]
        if len(pieces) == 1:
            return pieces[0]
        return Distribution(
            offsets(np.concatenate([piece.count for piece in pieces])),
            np.hstack([piece.parts for piece in pieces]),
            np.concatenate([piece.count_unit for piece in pieces]),
        )

    def __len__(self) -> int:
        return len(self.count_unit)

    @cached_property
    def count(self) -> Ints:
        return np.diff(self.start)

    @cached_property
    def mean(self) -> Floats:
        return self._weighted(self.parts[1])

    @cached_property
    def variance(self) -> Floats:
        return self._weighted(self.parts[2] + (self.parts[1] - self._spread(self.mean)) ** 2)

    def take(self, rows: Ints) -> "Distribution":
        if self._is_simple:
            return Distribution(
                np.arange(len(rows) + 1), self.parts.take(rows, axis=1), self.count_unit[rows]
            )
        count = self.count[rows]
        start = offsets(count)
        each = np.repeat(self.start[rows] - start[:-1], count)
        each += np.arange(len(each))
        return Distribution(start, self.parts.take(each, axis=1), self.count_unit[rows])

    def zero_where(self, rows: Bools) -> "Distribution":
        parts = self.parts.copy()
        parts[1:, np.repeat(rows, self.count)] = 0.0
        return replace(self, parts=parts)

    def plus(self, amount: Floats) -> "Distribution":
        parts = self.parts.copy()
        parts[1] += self._spread(amount)
        return replace(self, parts=parts)

    def widened(self, variance: Floats) -> "Distribution":
        """With that much more variance in each component, or less as far as it has any. Skewness stays."""
        parts = self.parts.copy()
        parts[2] = np.maximum(parts[2] + self._spread(variance), 0.0)
        parts[3] *= np.where(self.parts[2] > 1e-3 * parts[2], ratio(parts[2], self.parts[2]), 0.0) ** 1.5
        return replace(self, parts=parts)

    def mixed(self, count: Ints, chance: Floats) -> "Distribution":
        """Row k is one of the next `count[k]` rows, each with its `chance`."""
        first = offsets(count)
        parts = self.parts.copy()
        parts[0] *= self._spread(chance)
        return Distribution(self.start[first], parts, self.count_unit[first[:-1]])

    def summed(self, count: Ints, rows: Ints, factor: Floats) -> "Distribution":
        """Row k is the sum of the next `count[k]` `rows`, independent and each times its `factor`."""
        from safetystock.solver.demand.convolution import MOST_COMPONENTS, convolve

        terms = offsets(count)
        room = np.where(
            count == 1, np.minimum(self.count[rows[terms[:-1]]], MOST_COMPONENTS), MOST_COMPONENTS
        )
        start = np.empty(len(terms), np.int64)
        parts = np.empty((4, room.sum()))
        work = np.empty((2, 5, MOST_COMPONENTS))
        convolve(
            terms,
            rows,
            factor,
            self.start,
            np.ascontiguousarray(self.parts),
            np.empty((len(self), 6)),
            work,
            start,
            parts,
        )
        return Distribution(start, parts[:, : start[-1]], np.zeros(len(count)))

    def merged(self, count: Ints, rows: Ints, chance: Floats) -> "Distribution":
        """Nearly `take(rows).mixed(count, chance)`, with fewer components."""
        from safetystock.solver.demand.convolution import MOST_COMPONENTS, mix

        terms = offsets(count)
        sizes = np.add.reduceat(self.count[rows], terms[:-1])
        start = np.empty(len(terms), np.int64)
        parts = np.empty((4, np.minimum(sizes, MOST_COMPONENTS).sum()))
        work = np.empty((4, sizes.max())), np.empty((2, 5, MOST_COMPONENTS))
        mix(terms, rows, chance, self.start, np.ascontiguousarray(self.parts), *work, start, parts)
        return Distribution(start, parts[:, : start[-1]], self.count_unit[rows[terms[:-1]]])

    def in_lots(self, lot: Floats, step: Floats) -> "Distribution":
        """The orders that this demand sets off, if they are multiples of `lot`. A lot of 0 changes nothing.

        The inventory position is uniform over a lot Q, in multiples of `step`. So the orders O are demand
        rounded up or down at random and without bias, and their loss function joins that of demand by
        straight lines: P(O > nQ) = (G(nQ) − G(nQ + Q)) / Q (Axsäter, Inventory Control, chapter 5).
        """
        std = np.sqrt(self.variance)
        is_coarse = (lot > 0) & (std <= FEW_LOTS * lot)
        rest = np.flatnonzero(~is_coarse)
        fine = self.take(rest)
        if lot[rest].any():
            rounding = fine._spread(lot[rest] ** 2 - step[rest] ** 2) / 6
            fine.parts[2] += rounding * np.clip(ratio(fine.parts[1], fine._spread(lot[rest])), 0.0, 1.0)
            fine = replace(fine, count_unit=fine.count_unit * (lot[rest] <= step[rest]))

        rows = np.flatnonzero(is_coarse)
        lowest = np.maximum(np.floor((self.mean - BELOW * std)[rows] / lot[rows]), 0.0)
        highest = np.maximum(np.ceil((self.mean + ABOVE * std)[rows] / lot[rows]), lowest) + 1
        count = (highest - lowest).astype(np.int64) + 1
        start = offsets(count)
        row = np.repeat(rows, count)
        amount = ranges(lowest.astype(np.int64), count) * lot[row]
        loss = self.losses(amount, row)[0]
        # The last multiple takes all that lies above it.
        above = np.append(-np.diff(loss), 0.0)[: len(row)] / lot[row]
        above[start[1:] - 1] = 0.0
        at_least = np.append(1.0, above[:-1])[: len(row)]
        at_least[start[:-1]] = 1.0
        none = np.zeros(len(row))
        parts = np.array([np.maximum(at_least - above, 0.0), amount, none, none])
        return Distribution.gathered([(rest, fine), (rows, Distribution(start, parts, np.zeros(len(rows))))])

    def tail(self, level: Floats, rows: Ints, step: Floats, margin: Floats) -> Floats:
        """P(D > level[k]) in `rows[k]`, for demand and levels that are multiples of `step[k]`.

        Each component's tail is moved by `margin[k]` standard scores. A continuous component stands for
        the multiples that are nearest, hence half a step: the continuity correction.
        """
        is_smooth = (self.count_unit[rows] == 0) & (margin == 0) & (not self._is_simple)
        tail = np.empty(len(rows))
        for smooth, at in groups(is_smooth):
            given = level[at], rows[at], step[at]
            tail[at] = self._smooth_tail(*given) if smooth else self._tail(*given, margin[at])
        return tail

    def _smooth_tail(self, level: Floats, rows: Ints, step: Floats) -> Floats:
        from safetystock.solver.demand.smooth_tails import add_up_tails

        fit = self._fit
        found = np.empty(len(rows))
        weight = np.ascontiguousarray(self.parts[0])
        is_gamma = fit.family == Family.GAMMA
        add_up_tails(
            level, rows, step, self.start, weight, is_gamma, fit.shift, fit.mean, fit.variance, found
        )
        return found

    def _tail(self, level: Floats, rows: Ints, step: Floats, margin: Floats) -> Floats:
        each = self._components(rows)
        of = np.repeat(np.arange(len(rows)), self.count[rows])
        tail = np.empty(len(each))
        for at, law, x, _ in self._standardised(each, level[of] + self._half(each, step[of])):
            tail[at] = law.tail(x)
        if margin.any():
            tail = special.ndtr(special.ndtri(tail) + margin[of])
        return np.bincount(of, self.parts[0, each] * tail, len(rows)).astype(np.float64)

    def losses(self, level: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """E[(D − level[k])⁺] in `rows[k]`, and its integral from that level up."""
        each = self._components(rows)
        if not self._is_simple:
            of = np.repeat(np.arange(len(rows)), self.count[rows])
            level = level[of]
        found = np.empty((2, len(each)))
        rest = np.arange(len(each))
        if self._is_small_count.any():
            from safetystock.solver.demand.counting import losses

            fit = self._fit
            wanted = np.require(level, np.float64, ["C", "W"]), np.require(each, np.int64, ["C", "W"])
            losses(
                *wanted, self._is_small_count, SMALL_COUNT, fit.shift, fit.unit, fit.mean, fit.variance, found
            )
            rest = np.flatnonzero(np.isnan(found[0]))
        for at, law, x, unit in self._standardised(each[rest], level[rest]):
            _, first, second = law.losses(x)
            found[0, rest[at]] = unit * first
            found[1, rest[at]] = unit**2 * second
        if not self._is_simple:
            weight = self.parts[0].take(each)
            found = np.array([np.bincount(of, weight * loss, len(rows)) for loss in found])
        return found[0], found[1]

    def quantile(self, z: Floats, rows: Ints, step: Floats) -> Floats:
        """Of rows with one component: the least multiple of `step` that is enough with probability Φ(z)."""
        fit = self._fit
        each = self.start[rows]
        level = np.empty(len(rows))
        for family, at in groups(fit.family[each]):
            own = each[at]
            law = Parametric(Family(family), fit.mean[own], fit.variance[own])
            level[at] = fit.shift[own] + fit.unit[own] * law.quantile(z[at] * (self.parts[2, own] > 0))
        return np.where(step > 0, step * np.ceil(ratio(level - self._half(each, step), step) - 1e-9), level)

    @property
    def _is_simple(self) -> bool:
        return len(self.parts[0]) == len(self.count_unit)

    def _components(self, rows: Ints) -> Ints:
        return rows if self._is_simple else ranges(self.start[rows], self.count[rows])

    def _spread(self, by_row: Floats) -> Floats:
        return by_row if self._is_simple else np.repeat(by_row, self.count)

    def _weighted(self, by_component: Floats) -> Floats:
        if self._is_simple:
            return by_component
        return np.asarray(np.add.reduceat(self.parts[0] * by_component, self.start[:-1]))

    def _half(self, each: Ints, step: Floats) -> Floats:
        is_continuous = self._fit.family[each] < Family.POISSON
        return np.where(is_continuous, np.minimum(step / 2, 3 * np.sqrt(self.parts[2, each])), 0.0)

    def _standardised(self, each: Ints, level: Floats) -> Iterator[tuple[Ints, Parametric, Floats, Floats]]:
        """Those components by family: where they are, their law, and the level in its terms and unit."""
        fit = self._fit
        families = fit.family[each]
        for family in self._families:
            if not len(at := np.flatnonzero(families == family)):
                continue
            own = each[at]
            x = (level[at] - fit.shift[own]) / fit.unit[own]
            # A level that is a whole count, or a certain amount, must not fall short by a rounding error.
            x += 1e-12 * np.abs(x) + 1e-9 * (family >= Family.POISSON) + 1e-90
            yield at, Parametric(Family(family), fit.mean[own], fit.variance[own]), x, fit.unit[own]

    @cached_property
    def _is_small_count(self) -> Bools:
        return (self._fit.family >= Family.POISSON) & (self._fit.mean < SMALL_COUNT)

    @cached_property
    def _families(self) -> list[int]:
        return list(np.flatnonzero(np.bincount(self._fit.family)).tolist())

    @cached_property
    def _fit(self) -> _Fit:
        """By the method of moments. A gamma has the scale κ₃/2σ², and counts the dispersion ½ + κ₃/2σ²."""
        counted = self._spread(self.count_unit) > 0
        unit = np.where(counted, self._spread(self.count_unit), 1.0)
        mean = self.parts[1] / unit
        variance = np.maximum(self.parts[2] / unit**2, 1e-200)
        scale = self.parts[3] / unit**3 / (2 * variance)
        skewed = counted | (
            (2 * scale > LEAST_SKEWNESS * np.sqrt(variance)) & (variance > (1e-7 * mean) ** 2)
        )
        dispersion = np.where(counted, np.maximum(scale + 0.5, 1.0), scale)
        shift = np.where(skewed, mean - ratio(variance, dispersion), 0.0)
        shift = np.where(counted, np.minimum(shift.round(), np.floor(mean + 1e-9)), shift)
        shift[np.abs(shift) < 1e-9 * np.abs(mean)] = 0.0
        mean = np.where(skewed, np.maximum(mean - shift, 1e-100), mean)
        poisson = counted & (variance <= mean * (1 + 1e-6))
        family = np.select(
            [poisson, counted, skewed],
            [Family.POISSON, Family.NEGATIVE_BINOMIAL, Family.GAMMA],
            Family.NORMAL,
        )
        return _Fit(family, shift * unit, unit, mean, np.where(poisson, mean, variance))
