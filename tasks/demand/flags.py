"""The flags of a stationary fit, in a planner's words."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, distinct, known_or_zero
from safetystock.solver.fitting.fit import Fit
from safetystock.solver.forecasting.stationary import NOT_STATIONARY
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.support.findings import Finding

_TYPE_IT: Final = "enter its demand_mean and demand_std in `stages`."
_FORECAST_IT: Final = 'Leave demand_model, pooling and demand_distribution at "auto" to have it forecast.'
_IN_THE_FIT: Final = "They are in the fit, and raise"
_IN_THE_FORECAST: Final = "The forecast holds no stock for one such sale, but does for those that recur."
# Each flag's message and remedy. `figure` is the flag's own; all else is filled in below.
_WORDING: Final = {
    "few_observations": (
        "The fit rests on {periods} {period}s, {figure:.0f} of them with demand.",
        f"Export a longer history, or {_TYPE_IT}",
    ),
    "recent_launch": (
        "It sold nothing in the first {figure:.0f} of {periods} {period}s, and those zeros are in the fit: "
        "the mean is {mean:.4g} a day with them and {mean_without:.4g} without.",
        f"{_FORECAST_IT} Or set demand_since_launch = true.",
    ),
    "demand_ended": (
        "It sold nothing in the last {figure:.0f} of {periods} {period}s, yet stock is planned for it.",
        f"{_FORECAST_IT} Or enter a demand_mean of 0 in `stages`.",
    ),
    "outliers": (
        "A few {period}s lie far above the rest, up to {largest:,.6g} on {largest_date}. "
        + _IN_THE_FIT
        + " the standard deviation of a {period} from {figure:,.4g} to {std:,.4g}.",
        "Correct or filter out those lines if they are mistakes or will not recur.",
    ),
    "trend": (
        "Demand changes by {figure:+.0%} of its mean over the history, so that mean is out of date and the "
        "standard deviation includes the change.",
        _FORECAST_IT,
    ),
    "seasonality": (
        "Demand follows the time of year, typically {figure:.0%} from its mean. One bound for the whole year "
        "is too low in season and too high out of it.",
        _FORECAST_IT,
    ),
    "autocorrelation": (
        "Each {period}'s demand has a correlation of {figure:+.2f} with the next, so the variation over "
        "longer times is {direction} than planned.",
        _FORECAST_IT,
    ),
    "backtest_failed": (
        "Fitted to the earlier history, the bound held in only {figure:.0%} of the last {held} {period}s.",
        _FORECAST_IT,
    ),
}
_PATTERNS: Final[dict[str, tuple[str, str]]] = {
    "weekly_pattern": (
        "Demand depends on the day of the week, so it is fitted by week and then spread by weekday.",
        "",
    ),
    "monthly_pattern": (
        "Orders bunch on certain days of the month, such as its end, so demand is fitted by month: the "
        "variance between days would be an artefact. The plan spreads each month evenly over its days.",
        f"That is too little if goods leave in such batches. {_FORECAST_IT}",
    ),
}


def unanswered(findings: list[Finding], forecast: pd.Index, settings: Settings) -> Iterator[Finding]:
    """The findings on stationary fits, less those that a forecast answers."""
    answered, stages = {*NOT_STATIONARY, "weekly_pattern", "period_distorts"}, set(forecast.tolist())
    for finding in findings:
        if finding.stage in stages and finding.code == "monthly_pattern":
            message = "Orders bunch on certain days of the month, and the forecast expects them there."
            yield replace(finding, message=message, remedy="", severity="info")
        elif finding.stage in stages and finding.code == "outliers":
            yield replace(finding, message=finding.message.partition(_IN_THE_FIT)[0] + _IN_THE_FORECAST)
        elif finding.stage not in stages or finding.code not in answered:
            # Where half of its demand is stated, no setting has it forecast.
            remedy = "Empty its stated demand to have it forecast."
            yield (
                finding
                if settings.is_stationary or finding.code not in NOT_STATIONARY
                else replace(finding, remedy=remedy)
            )


def flags_of_fit(fit: Fit) -> list[str | None]:
    raised = np.column_stack([each.raised for each in fit.flags.values()])
    names = np.array(list(fit.flags))
    first, which = distinct(*raised.T)
    texts = [", ".join(names[row]) or None for row in raised[first]]
    return [texts[each] for each in which.tolist()]


def findings_of_fit(fit: Fit, stages: pd.Index, planned: Bools, settings: Settings) -> Iterator[Finding]:
    """For the stages whose history is `planned` with; where demand is stated, the flags suffice."""
    group = fit.group
    for stage in stages[planned].tolist():
        if group.reason in _PATTERNS:
            yield Finding(group.reason, *_PATTERNS[group.reason], stage)
        elif group.better_period:
            message = (
                f"Its demand comes by the {group.better_period}, so fitting it by {settings.demand_period} "
                "overstates the variance over longer times."
            )
            yield Finding("period_distorts", message, 'Set demand_period = "auto".', stage)
    names = stages.tolist()
    for flag, found in fit.flags.items():
        message, remedy = _WORDING[flag]
        for item in np.flatnonzero(found.raised & planned).tolist():
            text = message.format(**_facts(fit, item, float(found.figure[item])))
            yield Finding(flag, text, remedy, names[item])


def _facts(fit: Fit, item: int, figure: float) -> dict[str, object]:
    history, periods = fit.history[item], fit.group.periods
    known, largest = len(history) - np.count_nonzero(np.isnan(history)), int(known_or_zero(history).argmax())
    silent = np.count_nonzero(history[: (history > 0).argmax()] == 0)
    return {
        "figure": figure,
        "period": periods.name,
        "periods": known,
        "mean": fit.candidates.mean[item] / periods.days,
        "mean_without": fit.candidates.mean[item] * known / (known - silent) / periods.days,
        "std": fit.candidates.std[item],
        "largest": history[largest],
        "largest_date": np.datetime64(int(periods.edges[largest]), "D"),
        "direction": "greater" if figure > 0 else "less",
        "held": fit.backtest.periods[item],
    }
