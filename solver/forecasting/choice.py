"""Which series need a forecast, and for which nothing speaks against one steady distribution."""

from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, known_or_zero, ratio
from safetystock.solver.fitting.series import item_batches
from safetystock.solver.forecasting.history import rates
from safetystock.solver.forecasting.record import Record

# The z from which one series drifts. Steady ones reach it less than once in a thousand.
OWN_EVIDENCE: Final = 3.5
# The t that the others' gain must reach together. Steady series lose by a forecast, the more surely the
# more there are, so less is asked of many, and of those among a majority that drifts.
COMMON_EVIDENCE: Final = (0.5, 2.5)
# With fewer, chance alone bunches the sales, and a forecast of nearly nothing has the smaller errors.
FEWEST_SALES: Final = 20
SHIFT_DAYS: Final = 14
SHIFT_CHANCE: Final = 1e-7


def needs_forecast(record: Record, doubted: Bools) -> Bools:
    """Those that are `doubted` or clearly drift, and all if the rest were better forecast than averaged."""
    clearly, gain = doubted.copy(), np.zeros(1)
    for alike in record.has_season, ~record.has_season:
        for rows in item_batches(np.flatnonzero(alike & ~doubted), len(record.days)):
            clearly[rows], gains = _screen(record, rows)
            gain = gain + gains[~clearly[rows]].sum(axis=0)
    gain = gain[gain != 0]
    if len(gain) < 8:
        return clearly
    evidence = gain.mean() / (gain.std() + 1e-12) * np.sqrt(len(gain) * record.worth(record.month))
    least, most = COMMON_EVIDENCE
    rest = len(record.distinct(np.flatnonzero(~clearly)))
    among_drifting = clearly.mean() >= 0.5 and rest >= 10
    return np.asarray(
        clearly | (evidence > (least if among_drifting else max(most - 0.1 * rest**0.5, least)))
    )


def _screen(record: Record, rows: Ints) -> tuple[Bools, Floats]:
    """Whether each series drifts, and by how much a forecast of four weeks beat its mean at each origin."""
    rhythm = record.rhythms.weights(rows, record.days)
    track = record.track(rows)
    record.remember_variation(rows, track)
    plain = record.track(rows, weights=rhythm) if record.has_season[rows].any() else track
    level = track.levels[1:].mean(axis=0)

    def compared(length: int) -> tuple[Floats, Floats, Floats]:
        """The mean's forecast, its error, and how the forecast from the level differs from it."""
        window = record.windows(track, length)
        flat = window if plain is track else record.windows(plain, length)
        steady = flat.weight * plain.plain_mean
        return steady, flat.sold - steady, window.weight * level - steady

    # Clark and West's test: do the mean's errors lie on the side to which the forecast departs from it?
    steady, error, change = compared(record.week)
    dispersion = ratio(plain.usual_noise[:, -1:], plain.plain_mean)
    spread = np.sqrt((change**2 * steady * dispersion).sum(axis=1) / record.worth(record.week))
    drifts = ratio((error * change).sum(axis=1), spread) > OWN_EVIDENCE
    values = record.history.values[rows, : record.until]
    drifts |= _has_shifted(values, rhythm[:, : record.until], record.history.in_periods(SHIFT_DAYS))

    steady, error, change = compared(record.month)
    gains = ratio(np.abs(error) - np.abs(error - change), np.sqrt(steady * dispersion + (0.1 * steady) ** 2))
    telling = (values > 0).sum(axis=1) >= FEWEST_SALES
    return drifts & telling, gains * telling[:, None]


def _has_shifted(values: Floats, weights: Floats, periods: int) -> Bools:
    """Whether the last periods lie far outside all that the earlier ones make likely."""
    weights, values = weights * ~np.isnan(values), known_or_zero(values)
    rate = rates(values[:, :-periods], weights[:, :-periods])
    noise = rates(((values - rate * weights) ** 2)[:, :-periods], weights[:, :-periods])
    scale = np.maximum(ratio(noise, rate), 1e-9 * rate)[:, 0]
    shape = ratio(rate[:, 0] * weights[:, -periods:].sum(axis=1), scale)
    below = special.gammainc(np.maximum(shape, 1e-9), ratio(values[:, -periods:].sum(axis=1), scale))
    # The tail of lumpy demand, or of a short history, is too little known to say.
    known = (shape > 20) & (values.shape[1] > 4 * periods + 20)
    return np.asarray(known & (np.minimum(below, 1 - below) < SHIFT_CHANCE))
