"""Each stage's history, fitted, as tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from scipy import special

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.fitting import correlation, families, series
from safetystock.solver.fitting.diagnostics import DEMAND_CLASSES
from safetystock.solver.fitting.fit import Fit, Group, fit_group, group_by_period
from safetystock.solver.forecasting.stationary import StationaryFits
from safetystock.tasks.demand.daily import DailyDemand
from safetystock.tasks.demand.flags import findings_of_fit, flags_of_fit
from safetystock.tasks.demand.ledger import Ledger
from safetystock.tasks.demand.stated import is_unsold, wanted_family
from safetystock.tasks.network import solver_arrays
from safetystock.tasks.network.solver_arrays import FAMILY_NAMES, service_targets
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_CANDIDATES
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among


class FittedHistory(NamedTuple):
    """`stages` is indexed by stage, and has the history's columns of DEMAND_FIT and DEMAND_HISTORY.

    `stationary` has a row for each stage with lines. Which `findings` count depends on the model.
    """

    stages: pd.DataFrame
    candidates: pd.DataFrame
    stationary: StationaryFits
    findings: list[Finding]
    ledger: Ledger


def fit_history(step: Step, demand: DailyDemand, master: pd.DataFrame, forecast: pd.Index) -> FittedHistory:
    """Stages whose history is too short to fit, or is all zeros, get no row."""
    settings, first = step.settings, demand.calendar.first
    master = master.loc[demand.stages]
    safety_factor, fill_rate = service_targets(master, settings)
    # A fill rate has no quantile of its own, so the same share stands in as the level to test.
    factor = np.where(np.isnan(safety_factor), special.ndtri(fill_rate), safety_factor)
    needs_history = (master[["demand_mean", "demand_std"]].isna().any(axis=1) & ~is_unsold(master)).to_numpy()
    ledger, stationary = (
        Ledger(step, demand, needs_history & ~is_among(master.index, forecast)),
        StationaryFits.unfitted(len(master)),
    )
    groups = group_by_period(demand.daily, demand.calendar, settings.demand_period)

    summaries, candidates = [], []
    findings: list[Finding] = []
    for group in groups:
        for fit in fit_group(demand.daily, first, ledger.admit(group), wanted_family(settings), factor):
            items = fit.group.items
            stationary.enter(fit, demand.daily, first)
            summaries.append(_summary(fit, factor[items]).set_axis(demand.stages[items]))
            candidates.append(_candidates(fit, factor[items], demand.stages[items]))
            findings += findings_of_fit(fit, demand.stages[items], needs_history[items], settings)
    if not summaries:
        return FittedHistory(
            pd.DataFrame(), pd.DataFrame(columns=DEMAND_CANDIDATES.column_names), stationary, [], ledger
        )

    stages = pd.concat(summaries).sort_index()
    if settings.pooling == "correlated":
        stages["demand_loadings"] = _loadings(step, demand, groups, stages.index)
    table = pd.concat(candidates).sort_values("stage", kind="stable", ignore_index=True)
    return FittedHistory(stages, table, stationary, findings, ledger)


def planned_bounds(demands: pd.DataFrame) -> Floats:
    """The bound on one period, from the demand that the plan uses, which may have been stated."""
    days = demands["period_days"].to_numpy(float)
    return families.bounds(
        solver_arrays.families(demands["distribution"]),
        demands["demand_mean"].to_numpy(float) * days,
        demands["demand_std"].to_numpy(float) * np.sqrt(days),
        demands["safety_factor"].to_numpy(float),
    )


def _summary(fit: Fit, factor: Floats) -> pd.DataFrame:
    periods, fits, rows = fit.group.periods, fit.candidates, np.arange(len(fit.history))
    known = ~np.isnan(fit.history)
    every, first = periods.edges[:-1] - periods.edges[0], known.argmax(axis=1)
    # Most have every period, and share one array.
    offsets, quantities = [every] * len(rows), list(fit.history)
    for i in np.flatnonzero(~known.all(axis=1)).tolist():
        offsets[i], quantities[i] = every[known[i]] - every[first[i]], quantities[i][known[i]]
    tested, level = fit.backtest.periods > 0, special.ndtr(factor).round(12)
    return pd.DataFrame(
        {
            "distribution": _named(FAMILY_NAMES, fit.family),
            "period": periods.name,
            "period_days": periods.days,
            "period_reason": fit.group.reason,
            "periods": series.count_by_row(known),
            "periods_with_demand": series.count_by_row(fit.history > 0),
            "history_mean": fits.mean / periods.days,
            "history_std": fits.std / np.sqrt(periods.days),
            "demand_class": _named(DEMAND_CLASSES, fit.demand_class),
            "fit_distance": fits.distance[rows, fit.family],
            "flags": pd.array(flags_of_fit(fit), dtype="str"),
            "backtest_target": np.where(tested, level, np.nan),
            "backtest_periods": np.where(tested, fit.backtest.periods, np.nan),
            "backtest_coverage": fit.backtest.coverage,
            "safety_factor": factor,
            "service_level": level,
            "first_date": periods.edges[first].astype("datetime64[D]"),
            "offsets": pd.Series(offsets, dtype=object),
            "quantities": pd.Series(quantities, dtype=object),
        }
    )


def _named(names: Sequence[str], numbers: Ints) -> ExtensionArray:
    return pd.array(list(names), dtype="str").take(numbers)


def _candidates(fit: Fit, factor: Floats, stages: pd.Index) -> pd.DataFrame:
    fits = fit.candidates
    item, family = np.nonzero(~np.isnan(fits.log_likelihood))
    mean, std = fits.mean[item], families.fitted_std(family, fits.mean[item], fits.std[item])
    return pd.DataFrame(
        {
            "stage": stages[item],
            "distribution": _named(FAMILY_NAMES, family),
            "chosen": family == fit.family[item],
            "period_mean": mean,
            "period_std": std,
            "shape": families.shapes(family, mean, std),
            "log_likelihood": fits.log_likelihood[item, family],
            "aic": fits.aic[item, family],
            "fit_distance": fits.distance[item, family],
            "bound": families.bounds(family, mean, std, factor[item]),
        }
    )


def _loadings(step: Step, demand: DailyDemand, groups: list[Group], stages: pd.Index) -> "pd.Series[Any]":
    """Measured in the longest period of any stage: in a shorter one, patterns would pass for correlation."""
    items = demand.stages.get_indexer(stages)
    periods = max((g.periods for g in groups if np.isin(g.items, items).any()), key=lambda p: p.days)
    history = periods.totals(demand.daily, demand.calendar.first)[items]
    short = series.known_periods(history) < correlation.FEWEST_PERIODS
    message = f"With under {correlation.FEWEST_PERIODS} {periods.name}s of history it counts as independent."
    remedy = 'Export a longer history, or set pooling = "none" to be safe.'
    step.note(Finding("correlation_unknown", message, remedy, stage) for stage in stages[short])
    return pd.Series(list(correlation.loadings(history)), index=stages, dtype=object)
