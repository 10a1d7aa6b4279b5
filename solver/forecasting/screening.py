"""How far each series needs a forecast, and how far nothing speaks against one stationary distribution."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, groups, known_or_zero, ratio
from safetystock.solver.fitting.series import count_by_row
from safetystock.solver.forecasting.breaks import Steps, steps_in
from safetystock.solver.forecasting.history import rates
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.shrinkage import ramp
from safetystock.solver.forecasting.smoothed import Smoothed


@dataclass(frozen=True)
class Screening:
    """Of every series of a panel."""

    need: Floats  # for a forecast, from 0 to 1
    variation: Floats  # a week's coefficient of variation from noise
    steps: list[Steps]


def screen(panel: Panel, flagged: Bools) -> Screening:
    """The `flagged` need a forecast, as do those that drift or break. So do all, if the rest gain by one."""
    need = np.ones(len(flagged))
    score = np.zeros(len(flagged))
    low, high = TUNED.drift_score
    variation = np.empty(len(flagged))
    gain = np.zeros(len(panel.rolling.origins))
    steps = []
    # Series that are alike in these two ways take the same work.
    for _, alike in groups(2 * panel.seasons.found + flagged):
        for rows in panel.batches(alike):
            smoothed = Smoothed(panel, rows)
            variation[rows] = smoothed.weekly_variation(smoothed.noise)[:, panel.rolling.now]
            if not flagged[rows[0]]:
                score[rows], gains = _against_the_mean(smoothed)
                need[rows] = np.max(
                    [ramp(score[rows], low, high), _shifted(panel, rows), _broken(smoothed)], axis=0
                )
                gain += (1 - need[rows]) @ gains
            steps.append(steps_in(smoothed))
    need = np.maximum(need, _common_need(panel, need, gain[gain != 0]))
    # Where most others drift, less evidence will do. So a series is forecast before its own flag flips.
    need = np.maximum(need, ramp(score + (high - low) * flagged.mean(), low, high))
    return Screening(need, variation, steps)


def _common_need(panel: Panel, need: Floats, gain: Floats) -> float:
    """From the t of the others' gain at each origin, as in Diebold and Mariano's test (JBES 13(3), 1995).

    Stationary series lose by a forecast, the more surely the more there are. So less is asked of many, and of
    those among a majority that drifts.
    """
    if len(gain) < 8:
        return 0.0
    score = gain.mean() / (gain.std() + 1e-12) * np.sqrt(len(gain) * panel.rolling.worth(panel.rolling.month))
    rest = float((1 - need[panel.distinct(np.arange(len(need)))]).sum())
    relief = max(0.1 * rest**0.5, 2 * float(ramp(need.mean(), 0.4, 0.6) * ramp(rest, 5, 15)))
    return float(ramp(score - TUNED.standard_errors + min(relief, 2.0), -0.5, 0.75))


def _against_the_mean(smoothed: Smoothed) -> tuple[Floats, Floats]:
    """The z of each series' drift, and by how much a forecast of four weeks beat its mean at each origin."""
    panel = smoothed.panel
    rolling = panel.rolling
    plain = smoothed
    if panel.seasons.found[smoothed.rows].any():
        plain = Smoothed(panel, smoothed.rows, panel.day_profiles.weights(smoothed.rows, panel.days))
    level = smoothed.levels[1:].mean(axis=0)
    dispersion = ratio(plain.usual_noise[:, rolling.now, None], plain.plain_mean)
    # Rounding errors are no evidence.
    dispersion += 1e-12 * plain.plain_mean

    def compared(length: int) -> tuple[Floats, Floats, Floats]:
        """The mean's forecast, its error, and how the forecast from the level differs from it."""
        window = next(smoothed.windows([length], panel.until))
        flat = window if plain is smoothed else next(plain.windows([length], panel.until))
        steady = flat.weight * plain.plain_mean
        return steady, flat.sold - steady, window.weight * level - steady

    # Clark and West (Journal of Econometrics 138, 2007): do the mean's errors lie on the forecast's side?
    steady, error, change = compared(rolling.week)
    spread = np.sqrt((change**2 * steady * dispersion).sum(axis=1) / rolling.worth(rolling.week))
    score = ratio((error * change).sum(axis=1), spread)

    steady, error, change = compared(rolling.month)
    gains = ratio(np.abs(error) - np.abs(error - change), np.sqrt(steady * dispersion + (0.1 * steady) ** 2))
    # With few sales chance alone bunches them, and a forecast of nearly nothing has the smaller errors.
    telling = count_by_row(panel.history.values[smoothed.rows, : panel.until] > 0) >= 2 * TUNED.fewest_sales
    return score * telling, gains.round(9) * telling[:, None]


def _shifted(panel: Panel, rows: Ints) -> Floats:
    """How far the last periods lie outside all that the earlier ones make likely, if demand is gamma."""
    periods = panel.history.in_periods(TUNED.lasting_days)
    values = panel.history.values[rows, : panel.until]
    weights = panel.day_profiles.weights(rows, panel.days[: panel.until]) * ~np.isnan(values)
    values = known_or_zero(values)
    rate = rates(values[:, :-periods], weights[:, :-periods])
    noise = rates(((values - rate * weights) ** 2)[:, :-periods], weights[:, :-periods])
    scale = np.maximum(ratio(noise, rate), 1e-9 * rate)[:, 0]
    shape = ratio(rate[:, 0] * weights[:, -periods:].sum(axis=1), scale)
    below = special.gammainc(np.maximum(shape, 1e-9), ratio(values[:, -periods:].sum(axis=1), scale))
    surprise = -np.log(np.maximum(np.minimum(below, 1 - below), 1e-300))
    # A gamma only approximates the tail, so twice as much is asked as of a gap.
    # That of lumpy demand, or of a short history, is too little known to say.
    known = (shape > 20) & (values.shape[1] > 4 * periods + 20)
    return np.asarray(known * ramp(surprise / 2, *TUNED.gap_surprise))


def _broken(smoothed: Smoothed) -> Floats:
    """How far a gap, a step or a giant order would distort a stationary fit."""
    panel = smoothed.panel
    now = panel.rolling.now
    squares = smoothed.usual_noise[:, now] * panel.until
    gap = (
        np.maximum(2 * smoothed.gap[:, : panel.until] - 1, 0.0).sum(axis=1) * smoothed.levels[-1, :, now] ** 2
    )
    # What both add to the squared residuals, against those of the ordinary periods.
    added = ratio(gap + smoothed.cut_off(np.arange(len(squares)), panel.until) ** 2, squares)
    return np.asarray(np.maximum(ramp(added, 0.5, 1.0), smoothed.step_share[:, : now + 1].max(axis=1)))
