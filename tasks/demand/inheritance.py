"""One part's histories, stated demand and forecasts, after past change-overs and with `like`."""

from dataclasses import replace
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, taken
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.solver.forecasting.events.effects import QUARTER_DAYS
from safetystock.solver.forecasting.events.inherited import InheritedLines
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.forecasting.inheritance import BORROWING_DAYS, ChangeOvers, Histories
from safetystock.solver.forecasting.succession import Succession
from safetystock.tasks.demand.company_forecast import expected_to_sell
from safetystock.tasks.demand.daily import DailyDemand, with_rows_for
from safetystock.tasks.demand.inherited_forecast import handed_over, without_lines_before, without_old_events
from safetystock.tasks.demand.inherited_record import record
from safetystock.tasks.demand.part import DemandInputs
from safetystock.tasks.runs.run import Step
from safetystock.tasks.successors.lineage import CUSTOMER, LIKE, SUCCESSOR
from safetystock.tasks.support.faults import faults_at

# Stated figures that were handed over or borrowed give way to the stage's own sales after this long.
OWN_SALES_DAYS: Final = 56


def inherit(
    step: Step, part: DemandInputs, sold: DailyDemand | None
) -> tuple[DemandInputs, DailyDemand | None, DailyDemand | None]:
    """The part with its `succession`, the histories to be fitted, and the real sales of the same stages."""
    links, master = part.links, part.master
    if sold is not None:
        reached = master.index.isin(sold.stages)
        for old, new in zip(links["old"], links["new"], strict=True):
            reached[new] |= reached[old]
        sold = with_rows_for(sold, master.index[reached])
    estate = _Estate(step, part, sold)
    estate.hand_over()
    estate.merge_customers()
    estate.borrow()
    succession = estate.succession()
    drivers = estate.drivers()
    record(step, master, estate.links)
    given = (
        estate.given.assign(stage=master.index[estate.given["position"]]) if len(part.given) else part.given
    )
    part = replace(part, master=estate.master(), given=given, drivers=drivers, succession=succession)
    return (part, None, None) if sold is None else (part, *estate.matrices(sold))


class _Estate:
    """What each stage has so far. Each link's `outcome` says what became of it, and is empty if nothing."""

    def __init__(self, step: Step, part: DemandInputs, sold: DailyDemand | None) -> None:
        self._step = step
        self._master = master = part.master
        self._today = today = step.settings.today
        self.links = part.links.assign(outcome="", doubt=np.nan, with_events=False).reset_index(drop=True)
        self.given = part.given
        self._stage: Ints = master.index.get_indexer(sold.stages if sold else master.index[:0]).astype(
            np.int64
        )
        self._daily = sold.daily.copy() if sold else np.zeros((0, 2))
        calendar = sold.calendar if sold else Calendar(today - 2, today - 1, np.arange(today - 2, today))
        self._sizes = np.zeros(len(master))
        self._sizes[self._stage] = np.nansum(self._daily, axis=1)
        self._lines = _lines_of(part, Sales(self._stage, self._daily, calendar), self._sizes, today)
        self._histories = Histories(self._stage, self._daily, calendar, today, self._lines)
        # Stated means and variances, side by side.
        self._stated: Floats = master[["demand_mean", "demand_std"]].to_numpy(float) ** np.array([1, 2])
        self._is_typed: Bools = self._stated[:, 0] > 0
        self._takes_figures = np.zeros(len(master), np.bool_)
        self._holder = np.arange(len(master))
        self._counted_in = np.arange(len(master))
        self._has_ended = np.zeros(len(master), np.bool_)
        self._doubt = np.zeros(len(master))
        self._part_of_holder = np.ones(len(master))

    def hand_over(self) -> None:
        rows = self.links[self.links["kind"] == SUCCESSOR]
        done = rows[rows["day"] <= self._today]
        first_sale = {new: self._histories.first_sale(new) for new in done["new"].tolist()}
        outcome = dict.fromkeys(done.index, "")
        heirs = done.groupby("new")["day"].agg(["size", "min"])
        for old, links in _change_overs(rows).by_predecessor():
            if not (is_done := links.day <= self._today).any():
                continue
            has_history = bool((self._histories.of(old) > 0).any())
            is_stated = self._hand_over_figures(old, taken(links, np.flatnonzero(is_done)), first_sale)
            self._histories.hand_over(old, links)
            left = links.kept(np.array([self._today])).item()
            self._stated[old] *= left
            if is_done.all():
                self._has_ended[old] = True
                self._counted_in[self._counted_in == old] = links.new[links.share.argmax()]
            has_forecast = len(self.given) and (self.given["position"] == old).any()
            found = "stated" if is_stated else "history" if has_history or has_forecast else ""
            outcome |= dict.fromkeys(done.index[done["old"] == old], found)
        self.links.loc[list(outcome), "outcome"] = list(outcome.values())
        if len(self.given) and len(done):
            done = self.links.loc[done.index].query("outcome != ''")
            is_all = (done["new"].map(heirs["size"]) == 1) & (done["new"].map(first_sale) >= done["day"])
            done = done.assign(is_all=is_all, has_ended=self._has_ended[done["old"]])
            if self._lines:
                self.given = without_old_events(self._step, self.given, done, self._lines)
            self.given = handed_over(self._step, self.given, done, self._master.index)

    def _hand_over_figures(self, old: int, links: ChangeOvers, first_sale: dict[int, int]) -> bool:
        """A figure that only one of the two has stated is added to what the other's history shows."""
        histories = self._histories
        is_stated = ~np.isnan(self._stated[old])
        figures = np.where(is_stated, self._stated[old], histories.moments(old, int(links.day.min())))
        for new, day, share, quantity in zip(links.new, links.day, links.share, links.quantity, strict=True):
            since = max(day, first_sale[new])
            if self._today - since >= OWN_SALES_DAYS and not self._is_typed[new]:
                continue
            adds = is_stated | (self._takes_figures[new] & ~np.isnan(self._stated[new]))
            own = np.where(np.isnan(self._stated[new]), histories.moments(new, day), self._stated[new])
            self._stated[new, adds] = (own + share * quantity ** np.array([1, 2]) * figures)[adds]
            self._takes_figures[new] |= adds.any()
        return bool(is_stated.any())

    def merge_customers(self) -> None:
        """Sales that were kept apart only to be handed over go back to their item."""
        rows = self.links[self.links["kind"] == CUSTOMER]
        if rows.empty:
            return
        self._holder[rows["old"]] = rows["new"]
        linked = np.union1d(rows["old"], rows["new"])
        size = np.zeros(len(self._holder))
        size[linked] = [np.nansum(self._histories.of(stage)) for stage in linked.tolist()]
        whole = np.bincount(self._holder, size)[self._holder]
        is_item = self._holder == np.arange(len(size))
        by_history = (whole > 0) & ~self._is_typed[self._holder]
        self._part_of_holder = np.where(by_history, ratio(size, whole), is_item)
        for stage, item in zip(rows["old"].tolist(), rows["new"].tolist(), strict=True):
            self._histories.merge(stage, item)
            if self._stated[stage, 0] > 0:
                self._stated[item] = np.nan_to_num(self._stated[item]) + self._stated[stage]
        self._stated[rows["old"]] = 0.0
        if len(self.given):
            self.given = self.given.assign(position=self._holder[self.given["position"]])

    def borrow(self) -> None:
        rows = self.links[self.links["kind"] == LIKE]
        launches = {}
        for stage, own in sorted(rows.groupby("new"), key=lambda each: each[1].index[-1]):
            at = int(own["new"].iloc[0])
            launch = self._histories.first_sale(at)
            outcome, factor, doubt = self._borrowed(at, own["old"].tolist(), own["quantity"].iloc[0], launch)
            self.links.loc[own.index, ["outcome", "quantity", "doubt", "day"]] = (
                outcome,
                factor,
                doubt,
                launch,
            )
            if outcome in ("history", "stated"):
                self._doubt[at] = np.hypot(doubt, self._doubt[own["old"]].max() * (launch == self._today))
                launches[stage] = launch
        if len(self.given):
            self.given = without_lines_before(self._step, self.given, pd.Series(launches, dtype=float))

    def _borrowed(
        self, stage: int, models: list[int], factor: float, launch: int
    ) -> tuple[str, float, float]:
        histories = self._histories
        is_stated = (self._stated[models, 0] > 0).any()
        if self._stated[stage, 0] > 0 and not self._has_ended[stage]:
            return "overruled", factor, np.nan
        if self._has_ended[stage] or self._today - launch >= (
            OWN_SALES_DAYS if is_stated else BORROWING_DAYS
        ):
            return "outgrown", factor, np.nan
        if is_stated:
            measured = [histories.moments(model, self._today) for model in models]
            mean, variance = np.where(np.isnan(self._stated[models]), measured, self._stated[models]).sum(
                axis=0
            )
            factor, doubt = histories.believed(stage, factor, float(mean), variance / mean)
            # Fewer orders where there is less demand, and larger ones where there is more: as in noise.py.
            self._stated[stage] = factor * mean, factor * max(factor, 1.0) * variance
            self._takes_figures[stage] = True
            return "stated", factor, doubt
        if not any((histories.of(model) > 0).any() for model in models):
            return "", factor, np.nan
        if launch <= min(map(histories.first_sale, models)):
            return "outgrown", factor, np.nan
        return "history", *histories.borrow(stage, models, factor)

    def succession(self) -> Succession:
        """The change-overs to come. Their shares are of what each item has left."""
        rows = self.links[self.links["kind"] == SUCCESSOR]
        is_done = rows["day"] <= self._today
        gone = (rows["share"] * is_done).groupby(rows["old"]).transform("sum")
        left = (1 - gone).mask(self._has_ended[rows["old"]], 1.0)
        # What it is given later would have to be split by other shares than what it has left.
        is_halfway = rows["new"].isin(rows["old"][left < 1]) & ~is_done
        message = "Its successor has already handed over a share of its own demand, and is yet to end."
        remedy = "Name that item's successors here, each with its share."
        self._step.refuse(faults_at(rows[is_halfway].drop_duplicates("line"), message, remedy, "successor"))
        share = rows["share"] / left.clip(lower=1e-12) * self._part_of_holder[rows["old"]]
        rows = rows.assign(share=share, old=self._holder[rows["old"]], new=self._holder[rows["new"]])
        rows = rows[(rows["day"] > self._today) | self._is_passed_on(rows)]
        size = len(self._master)
        has_history = np.isin(np.arange(size), self._stage[(self._daily > 0).any(axis=1)])
        is_stated = self._stated[:, 0] > 0
        has_own = has_history | is_stated
        sells = has_own | self._master.index.isin(expected_to_sell(self.given, self._today))
        rows = _in_flowing_order(rows[rows["share"] > 0])
        all_stated, some_stated = is_stated.copy(), np.zeros(size, np.bool_)
        for old, new in zip(rows["old"], rows["new"], strict=True):
            sells[new] |= sells[old]
            all_stated[new] |= all_stated[old] and not has_history[new]
            some_stated[new] |= all_stated[old]
        rows = rows[sells[rows["old"]]]
        coming = rows[rows["day"] > self._today]
        self.links.loc[coming.index, "outcome"] = "coming"
        overruled = self._is_typed & ~some_stated & ~self._takes_figures
        handed = self.links["outcome"].isin(["coming", "history"]) & (self.links["kind"] == SUCCESSOR)
        self.links.loc[handed & overruled[self.links["new"]], "outcome"] = "overruled"
        self.links[["old", "new"]] = self._holder[self.links[["old", "new"]]]
        only_inherits = np.isin(np.arange(size), rows["new"]) & ~has_own
        copies = self._histories.copies(size)
        return Succession(_change_overs(rows), copies, self._doubt, only_inherits, some_stated, overruled)

    def drivers(self) -> Drivers | None:
        """Each history has its events and prices. A stage without one has the effects of its predecessor."""
        if (lines := self._lines) is None:
            return None
        links = self.links
        links["with_events"] = links["new"].isin(lines.restated)
        heirs = links[(links["kind"] != CUSTOMER) & (links["outcome"] != "")]
        heirs = heirs[~heirs["new"].isin(self._stage[(self._daily > 0).any(axis=1)])]
        opening = heirs[~self._is_typed[heirs["new"]]].sort_values("day").drop_duplicates("new")
        for new, day in opening[["new", "day"]].to_numpy(np.int64):
            lines.open(int(new), int(day))
        return replace(lines.drivers(), model=_models(heirs, self._sizes))

    def _is_passed_on(self, rows: pd.DataFrame) -> Any:
        """A stage that has ended hands on whatever it is given later."""
        return self._has_ended[rows["old"]]

    def master(self) -> pd.DataFrame:
        """What has ended is not sold, and nothing is to be said of a stand-in that has no lines."""
        stated = self._stated.copy()
        is_idle = self._master["role"].isna().to_numpy() & np.isnan(stated[:, 0])
        is_idle[self._stage[(self._daily > 0).any(axis=1)]] = False
        is_idle &= ~self._master.index.isin(expected_to_sell(self.given, self._today))
        stated[self._has_ended | is_idle] = 0.0
        is_same = (stated[:, 1] == self._master["demand_std"].to_numpy(float) ** 2) & ~is_idle
        return self._master.assign(
            demand_mean=stated[:, 0],
            demand_std=self._master["demand_std"].where(is_same, np.sqrt(stated[:, 1])),
            takes_figures=self._takes_figures,
        )

    def matrices(self, sold: DailyDemand) -> tuple[DailyDemand, DailyDemand]:
        """The histories to be fitted, and the real sales. Both have customers' lines back at their item."""
        holder = self._stage.searchsorted(self._holder[self._stage])
        counted_in = self._stage.searchsorted(self._holder[self._counted_in[self._stage]])
        real, was_out = sold.daily, np.array(sold.out_of_stock)
        for row in np.flatnonzero(holder != np.arange(len(holder))).tolist():
            real[holder[row]] += real[row]
        np.logical_or.at(was_out, counted_in, sold.out_of_stock)
        fitted = replace(
            sold,
            daily=self._daily,
            item=holder[sold.item],
            out_of_stock=was_out & np.isnan(self._daily),
            counted_in=counted_in[sold.item],
        )
        return fitted, sold


def _lines_of(part: DemandInputs, sales: Sales, sizes: Floats, today: int) -> InheritedLines | None:
    """The step in sales that a change-over makes must not pass for the effect of an event."""
    if part.drivers is None:
        return None
    links, daily = part.links, sales.daily.copy()
    days = sales.calendar.first + np.arange(daily.shape[1])
    for old, new, day in links.loc[links["kind"] == SUCCESSOR, ["old", "new", "day"]].to_numpy(np.int64):
        daily[np.ix_(sales.stage == old, days >= day)] = np.nan
        if (daily[np.ix_(sales.stage == new, days < day)] > 0).any():  # each quarter has a level of its own
            is_after = (days >= day) & (days // QUARTER_DAYS == day // QUARTER_DAYS)
            daily[np.ix_(sales.stage == new, is_after)] = np.nan
    drivers = replace(part.drivers, model=_models(links[links["kind"] != CUSTOMER], sizes))
    linked = np.union1d(links["old"], links["new"]).astype(np.int64)
    return InheritedLines(drivers, replace(sales, daily=daily), linked, today)


def _models(links: pd.DataFrame, sizes: Floats) -> Ints:
    """For each stage: itself, or of those that its demand comes from, the one that has sold most."""
    model = np.arange(len(sizes))
    for old, new in links[["old", "new"]].to_numpy(np.int64).tolist():
        if model[new] == new or sizes[model[old]] > sizes[model[new]]:
            model[new] = model[old]
    return model


def _in_flowing_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Once customers are back with their items, the links of one item may lie apart."""
    depth: dict[int, int] = {}
    pairs = list(zip(rows["old"].tolist(), rows["new"].tolist(), strict=True))
    while shallow := [(old, new) for old, new in pairs if depth.get(new, 0) <= depth.get(old, 0)]:
        for old, new in shallow:
            depth[new] = max(depth.get(new, 0), depth.get(old, 0) + 1)
    return rows.assign(depth=[depth.get(old, 0) for old, _ in pairs]).sort_values(["depth", "old", "new"])


def _change_overs(rows: pd.DataFrame) -> ChangeOvers:
    old, new, day = (rows[name].to_numpy(np.int64) for name in ("old", "new", "day"))
    return ChangeOvers(old, new, day, rows["share"].to_numpy(float), rows["quantity"].to_numpy(float))
