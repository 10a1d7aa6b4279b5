"""The scored windows and receipts, summed up by stage, site, segment and network."""

from dataclasses import replace
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints, ratio, taken
from safetystock.solver.scorecard.chance import Shares, StageTrials, Trials, chance_of_delay, extremes
from safetystock.tasks.report.service_statement import EXCESS_RISK
from safetystock.tasks.schema.artifacts.scorecard import FILL_RATE, NO_MEASURE
from safetystock.tasks.scorecard.record import SCORED_DAYS, as_windows

# A sudden change would be lost in a quarter, and a slight one in a week.
LOOKS_DAYS: Final = (7, 28, SCORED_DAYS)
# Of a false warning on one night, for each of the four scopes. Its looks and its groups share it.
FALSE_WARNING_CHANCE: Final = 0.01
LEAD_TIME_CHANCE: Final = 0.0025
# However sure, a delay counts only from these on.
LEAST_DELAY: Final = 0.1
LEAST_DELAY_DAYS: Final = 1.0


class Scores:
    """`stages` and `totals` have the tables' rows, and for a miss the figures of the look that shows it best.

    `windows` have ended, and both they and `deliveries` have their stage's `place` in the plan.
    """

    def __init__(
        self,
        plan: pd.DataFrame,
        windows: pd.DataFrame,
        deliveries: pd.DataFrame,
        weight: Floats,
        changes: Floats,
    ) -> None:
        place = windows["place"].to_numpy(np.int64)
        kind, names = pd.factorize(windows["measure"])
        # Windows come in the order of their days, so each stage is left with its newest measure.
        newest = np.full(len(plan), len(names))
        newest[place] = kind
        measure = pd.array([*names, NO_MEASURE], dtype="str").take(newest)
        windows = windows[kind == newest[place]]
        is_known = windows["demand"].notna()
        self._deliveries = deliveries
        self._unknown = windows["place"][~is_known].to_numpy(np.int64)
        self._scored = scored = windows[is_known]
        self._windows = as_windows(scored)
        # Stock without a cost still has a forecast and a fill rate of its own.
        self._weight = np.maximum(weight, 1e-12)[self._windows.stage]
        self._looks = {days: StageTrials(trials, changes) for days, trials in self._trials().items()}

        has_row = np.zeros(len(plan), np.bool_)
        has_row[place] = has_row[deliveries["place"].to_numpy(np.int64)] = True
        labels = plan[["stage", "item", "site", "segment"]].assign(measure=measure, scope="stage", stages=1)
        share = ratio(plan["holding_cost"].to_numpy(), plan["holding_cost"].to_numpy().sum())
        self.stages = labels.assign(cost_share=share, **self._figures(None, len(plan)))[has_row]
        labels = labels[has_row]
        # A network of one site, or of none, has no rows by site. Likewise by segment.
        scopes = [
            "network",
            *(name for name in ("site", "segment") if labels[name].nunique(dropna=False) > 1),
        ]
        self.totals = pd.concat(
            [self._totals(labels, scope, len(plan)) for scope in scopes], ignore_index=True
        )

    def _trials(self) -> dict[int, Trials]:
        scored = self._scored
        by_fill_rate = (scored["measure"] == FILL_RATE).to_numpy()
        short = scored["short"].to_numpy()
        trials = Trials(
            self._windows.stage,
            self._windows.last_day,
            self._windows.days,
            np.where(by_fill_rate, scored["due"] * self._weight, 1.0),
            np.where(by_fill_rate, short * self._weight, short > 0),
            scored["target"].to_numpy(),
        )
        age = trials.last_day.max(initial=0) - trials.last_day
        return {
            days: taken(trials, np.flatnonzero((age < days) & ~np.isnan(trials.target)))
            for days in LOOKS_DAYS
        }

    def _totals(self, labels: pd.DataFrame, scope: str, size: int) -> pd.DataFrame:
        keys = ["measure"] if scope == "network" else [scope, "measure"]
        labels = labels.dropna(subset=keys)
        groups = labels.groupby(keys)
        rows = groups.size().rename("stages").reset_index()
        group = np.full(size, len(rows))  # the last is for all other stages
        group[labels.index] = groups.ngroup()
        figures = {name: column[:-1] for name, column in self._figures(group, len(rows) + 1).items()}
        others = {
            name: pd.Series(index=rows.index, dtype="str") for name in ("site", "segment") if name != scope
        }
        return rows.assign(scope=scope, **others, **figures)

    def _figures(self, group: Ints | None, count: int) -> dict[str, Any]:
        """For `count` groups of stages, or for each stage."""
        looks = [
            each.by_stage() if group is None else each.by_group(group, count) for each in self._looks.values()
        ]
        group = np.arange(count) if group is None else group
        return self._demand(group, count) | _service(looks) | self._lead_times(group, count)

    def _demand(self, group: Ints, count: int) -> dict[str, Any]:
        windows = self._windows
        own = group[windows.stage]
        demand = self._scored["demand"].to_numpy()
        real, expected, error = (
            np.bincount(own, self._weight * each, count)
            for each in (demand, windows.expected_demand, np.abs(demand - windows.expected_demand))
        )
        number = np.bincount(own, minlength=count)
        first, last = (
            np.where(number > 0, days.astype("datetime64[D]"), np.datetime64("NaT", "D"))
            for days in extremes(own, windows.first_day, windows.last_day, count)
        )
        return {
            "first_date": first,
            "last_date": last,
            "windows": number,
            "unknown_windows": np.bincount(group[self._unknown], minlength=count),
            "spread_windows": np.bincount(own[self._scored["is_spread"].to_numpy()], minlength=count),
            "bias": np.where(real > 0, ratio(expected, real), np.nan),
            "error": np.where(real > 0, ratio(error, real), np.nan),
        }

    def _lead_times(self, group: Ints, count: int) -> dict[str, Any]:
        columns: dict[str, Any] = {
            "is_late": np.zeros(count, np.bool_),
            "late_days": np.zeros(count, np.int64),
        }
        columns |= {"late_assumed": np.zeros(count), "late_real": np.zeros(count)}
        looks = LOOKS_DAYS[1:]  # a week is too short for a spread
        for days in looks:
            lines = self._deliveries[self._deliveries["age"] <= days]
            own = group[lines["place"].to_numpy(np.int64)]
            took, assumed, spread = (
                lines[name].to_numpy() for name in ("days", "lead_time", "lead_time_std")
            )
            chance = chance_of_delay(own, count, lines["day"].to_numpy(np.int64), took - assumed, spread)
            receipts = np.bincount(own, minlength=count)
            real, planned = (
                np.where(receipts > 0, ratio(np.bincount(own, each, count), receipts), np.nan)
                for each in (took, assumed)
            )
            is_late = chance * len(looks) * (~np.isnan(chance)).sum() < LEAD_TIME_CHANCE
            is_late &= (real - planned >= np.maximum(LEAST_DELAY * planned, LEAST_DELAY_DAYS)) & ~columns[
                "is_late"
            ]
            found: dict[str, Any] = {"is_late": True, "late_days": days}
            for name, value in (found | {"late_assumed": planned, "late_real": real}).items():
                columns[name] = np.where(is_late, value, columns[name])
        return columns | {"receipts": receipts, "assumed_lead_time": planned, "real_lead_time": real}


def _service(looks: list[Shares]) -> dict[str, Any]:
    """The last look has all the windows."""
    chances = np.array(
        [
            np.where(1 - each.achieved > EXCESS_RISK * (1 - each.target), each.chance, 1.0)
            * len(looks)
            * max((each.trials > 0).sum(), 1)
            for each in looks
        ]
    )
    clearest = chances.argmin(axis=0)
    below_target = chances.min(axis=0) < FALSE_WARNING_CHANCE
    missed = Shares(*(np.choose(clearest, [vars(each)[name] for each in looks]) for name in vars(looks[0])))
    missed = replace(missed, trials=missed.trials * below_target)  # an interval takes time
    whole = looks[-1]
    figures = {"target": whole.target.round(12), "achieved": whole.achieved}
    figures |= {"achieved_low": whole.low, "achieved_high": whole.high}
    return {name: np.where(whole.trials > 0, values, np.nan) for name, values in figures.items()} | {
        "below_target": below_target,
        "missed_days": np.take(LOOKS_DAYS, clearest),
        "missed_target": missed.target,
        "missed_achieved": missed.achieved,
        "missed_high": missed.high,
    }
