"""Which rows a scenario's changes pick, and by how much each of them changes."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats
from safetystock.tasks.config.change_options import Change
from safetystock.tasks.config.settings_file import SETTINGS_FILE, nearest_names
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.structure import SUPPLY
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.wording import first_few

# 10 × 1.1 is to be the 11 that a planner would type, as whole numbers decide how demand is fitted.
DIGITS: Final = 14


@dataclass(frozen=True)
class Amounts:
    """For each row: all the changes that pick it, one after the other, as x·times + plus."""

    times: Floats
    plus: Floats

    @property
    def is_changed(self) -> Bools:
        return np.asarray((self.times != 1) | (self.plus != 0))

    def on(self, values: "pd.Series[float] | Floats", per: "Floats | float" = 1.0) -> Floats:
        """`plus` counts `per` times, as for the days of a period or the units of a receipt."""
        before = np.asarray(values, np.float64)
        after = before * self.times + self.plus * per
        size = np.abs(np.nan_to_num(after))
        scale = 10.0 ** (DIGITS - np.ceil(np.log10(np.maximum(size, 1.0))).clip(max=DIGITS))
        return np.where(self.is_changed, np.round(after * scale) / scale, before)


def stage_labels(master: pd.DataFrame, supply: pd.DataFrame, last_supplier: "pd.Series[str]") -> pd.DataFrame:
    """By stage, what filters ask about. Without a lane or source, its last receipt names its supplier."""
    labels = master.set_index("stage")[["site", "segment", "article"]]
    source = supply.dropna(subset="source_stage").set_index("source_stage")["source"].reindex(labels.index)
    return labels.assign(
        holder=master["item"].fillna(master["supplies"]).array,
        source=source,
        supplier=source.fillna(last_supplier.astype("str")),
    )


def stored_labels(step: Step, master: pd.DataFrame) -> pd.DataFrame:
    """For the steps after the second."""
    last = pd.Series([], dtype="str")
    if (step.folder / STAGE_COSTS.file_name).exists():  # `check` goes on where step 2 has failed
        last = step.read(STAGE_COSTS, ["stage", "supplier"]).set_index("stage")["supplier"]
    return stage_labels(master, step.read(SUPPLY), last)


def unknown_values(changes: tuple[Change, ...], labels: pd.DataFrame, suppliers: set[str]) -> Iterator[Fault]:
    """Each value of a filter must name something, so that a slip in one of several is not passed over."""
    known = {
        "supplier": suppliers | set(labels["supplier"].dropna()),
        "site": set(labels["site"].dropna()),
        "segment": set(labels["segment"].dropna()),
        "stage": {*labels.index, *labels["article"].dropna()},
    }
    for change in changes:
        for name, values in change.filters.items():
            names = known[name] | set(change.in_segment) if name == "segment" else known[name]
            spelt = str.casefold if name == "supplier" else str
            accepted = set(map(spelt, names))
            for value in (each for each in values if spelt(each) not in accepted):
                message = f"The filter picks no row: the plan has no such {name}."
                remedy = nearest_names(value, names) or f"Its tables name no {name}."
                yield Fault(message, remedy, SETTINGS_FILE, column=name, value=value)


class FigureChanges:
    """The changes to one figure, which may stand in several tables. `close` follows the last of them."""

    def __init__(self, step: Step, labels: pd.DataFrame, figure: str) -> None:
        self._step = step
        self._labels = labels
        self._figure = figure
        self._changes = [change for change in step.settings.change if figure in change.amounts]
        self._picked = np.zeros(len(self._changes), np.bool_)
        self._offered: list[pd.DataFrame] = []

    def __bool__(self) -> bool:
        return bool(self._changes)

    def of(self, rows: pd.DataFrame, has_figure: "Bools | pd.Series[bool]") -> Amounts:
        """`rows` have a `stage`. Where that has no lane or source, their own `supplier` counts."""
        labels = self._labels.reindex(rows["stage"]).reset_index(names="stage")
        if "supplier" in rows:
            named = pd.Series(rows["supplier"].astype("str").array)
            labels["supplier"] = labels["source"].fillna(named).fillna(labels["supplier"])
        has_figure = np.asarray(has_figure) & rows["stage"].isin(self._labels.index).to_numpy()
        self._offered.append(labels[has_figure].drop_duplicates(["stage", "supplier"]))
        times = np.ones(len(rows))
        plus = np.zeros(len(rows))
        for number, change in enumerate(self._changes):
            picked = has_figure & (self._filters_passed(change, labels) == len(change.filters))
            self._picked[number] |= picked.any()
            amount = change.amounts[self._figure]
            times[picked] *= amount.times
            plus[picked] = plus[picked] * amount.times + amount.plus
        return Amounts(times, plus)

    def close(self) -> None:
        """Refuses each change that has picked no row, and names the rows that pass most of its filters."""
        for number in np.flatnonzero(~self._picked).tolist():
            change = self._changes[number]
            offered = pd.concat(self._offered, ignore_index=True)
            passed = self._filters_passed(change, offered)
            nearest = offered[passed == passed.max(initial=0)].drop_duplicates("stage")
            named = [_described(row, change) for _, row in nearest.head(5).iterrows()]
            remedy = f"The nearest that have: {first_few(named, 5)}." if named else "No stage has one."
            message = f"The filter picks no row: nothing has a {self._figure} for {change.where}."
            self._step.refuse(Fault(message, remedy, SETTINGS_FILE, column=self._figure))
        self._step.stop_if_refused()

    def _filters_passed(self, change: Change, labels: pd.DataFrame) -> Floats:
        passed = np.zeros(len(labels))
        for name, values in change.filters.items():
            passed += self._passes(change, name, values, labels).to_numpy()
        return passed

    def _passes(
        self, change: Change, name: str, values: tuple[str, ...], labels: pd.DataFrame
    ) -> "pd.Series[bool]":
        if name == "stage":
            return labels[["stage", "holder", "article"]].isin(values).any(axis=1)
        if name == "segment":
            classed = [stage for value in values for stage in change.in_segment.get(value, ())]
            return labels["segment"].isin(values) | labels["stage"].isin(classed)
        if name == "site":
            return labels["site"].isin(values)
        folded = [value.casefold() for value in values]
        if self._figure != "demand":
            return labels["supplier"].str.casefold().isin(folded)
        # An item is sold at other sites than where it is bought.
        bought = self._labels["supplier"].str.casefold().isin(folded)
        return labels["article"].isin(self._labels["article"][bought])


def out_of_range(figure: str, stages: "pd.Series[str] | pd.Index[str]", is_wrong: Bools) -> Iterator[Fault]:
    if is_wrong.any():
        named = first_few(sorted(map(repr, set(stages[is_wrong]))), 5)
        limit = "0 or less" if figure == "capacity" else "less than 0"
        message = f"The change would leave a {figure} of {limit} at {named}."
        yield Fault(
            message, "Narrow its filter, or use `times` with a factor above 0.", SETTINGS_FILE, column=figure
        )


def _described(row: "pd.Series[str]", change: Change) -> str:
    facts = [f"{name} {row[name]!r}" for name in change.filters if name != "stage" and pd.notna(row[name])]
    return repr(row["stage"]) + f" ({', '.join(facts)})" * bool(facts)
