"""Continuous stand-ins for a choice, so that an estimate does not flip from one night to the next."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio


def ramp(value: Floats | Ints | float, low: float, high: float) -> Floats:
    """0 up to `low`, 1 from `high`, and linear between them."""
    return np.asarray(np.clip((value - low) / (high - low), 0.0, 1.0))


def james_stein(own: Floats, prior: Floats, variance: Floats) -> Floats:
    """Rows of k estimates, each of that variance: prior + (1 − k·variance / ‖own − prior‖²)⁺·(own − prior).

    See James and Stein, Estimation with Quadratic Loss, 1961.
    """
    apart = own - prior
    kept = np.clip(1 - ratio(own.shape[1] * variance, (apart**2).sum(axis=1)), 0.0, 1.0)
    return np.asarray(prior + kept[:, None] * apart)


def thresholded(difference: Floats, limit: Floats) -> Floats:
    """d·(1 − (limit / d)⁴)⁺: exactly 0 within the limit, and nearly all of d at twice the limit.

    This is Breiman's non-negative garrote (Technometrics 37(4), 1995) with a higher power.
    """
    size = np.abs(difference)
    return np.asarray(difference * (1 - ratio(np.minimum(limit, size), size) ** 4))
