"""The tails of mixtures of normal and gamma components, as behind a random lead time."""

import math
from typing import Final

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# From this shape on, a gamma's tail is within 3e-9 of the expansion.
LEAST_SHAPE: Final = 30.0
# Closer to the mean, the expansion's terms cancel, and their power series take over.
NEAR_MEAN: Final = 0.02
# A component that lies more standard scores above the level exceeds it for certain.
CERTAIN: Final = 8.0
# For a smaller shape, a series or a continued fraction is cut off at about this share of its value.
PRECISION: Final = 1e-11
FRACTION_DEPTH: Final = 20


@kernel
def add_up_tails(
    level: Floats,
    rows: Ints,
    step: Floats,
    start: Ints,
    weight: Floats,
    is_gamma: Bools,
    shift: Floats,
    mean: Floats,
    variance: Floats,
    found: Floats,
) -> None:
    """`Distribution.tail` of rows that have no counts and no margin."""
    for k in range(len(rows)):
        tail = 0.0
        for own in range(start[rows[k]], start[rows[k] + 1]):
            std = math.sqrt(variance[own])
            x = level[k] + min(step[k] / 2, 3 * std) - shift[own]
            x += 1e-12 * abs(x) + 1e-90  # a certain amount must not fall short by a rounding error
            if x < mean[own] - CERTAIN * std or (is_gamma[own] and x <= 0):
                tail += weight[own]
            elif is_gamma[own]:
                tail += weight[own] * _gamma_tail(mean[own] ** 2 / variance[own], x / mean[own] - 1)
            else:
                tail += weight[own] * math.erfc((x - mean[own]) / (std * math.sqrt(2))) / 2
        found[k] = tail


@inner_kernel
def _gamma_tail(shape: float, above: float) -> float:
    """Of a gamma with shape a, at a share u `above` its mean. With η² = 2·(u − ln(1 + u)) it is

        Φ(−η·√a) + φ(η·√a)/√a · (c₀ + c₁/a + c₂/a²)

    See Temme, SIAM Journal on Mathematical Analysis 10(4), 1979. c₂ is taken as a straight line in η.
    """
    if shape < LEAST_SHAPE:
        return _skewed_tail(shape, shape * (1 + above))
    eta = math.copysign(math.sqrt(2 * max(above - math.log1p(above), 0.0)), above)
    if abs(eta) < NEAR_MEAN:
        first = -1 / 3 + eta * (1 / 12 - eta * (2 / 135 - eta / 864))
        second = -1 / 540 - eta * (1 / 288 - eta / 378)
    else:
        u = 1 / above
        first = u - 1 / eta
        second = 1 / eta**3 - u * (1 / 12 + u * (1 + u))
    third = 25 / 6048 - 139 / 51840 * min(eta, 1.0)
    density = math.exp(-shape * eta**2 / 2) / math.sqrt(2 * math.pi * shape)
    return math.erfc(eta * math.sqrt(shape / 2)) / 2 + density * (first + (second + third / shape) / shape)


@inner_kernel
def _skewed_tail(shape: float, x: float) -> float:
    """With a scale of 1: by the series or the continued fraction of Abramowitz and Stegun, 6.5.29 and 31."""
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 3:
        term = total = 1 / shape
        count = 0
        while term > PRECISION * total:
            count += 1
            term *= x / (shape + count)
            total += term
        return max(1 - front * total, 0.0)
    rest = 0.0
    for depth in range(FRACTION_DEPTH, 0, -1):
        rest = depth * (shape - depth) / (x - shape + 2 * depth + 1 + rest)
    return front / (x - shape + 1 + rest)
