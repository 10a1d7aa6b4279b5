"""Bringing quantities to each stage's own unit, or refusing to."""

from dataclasses import replace
from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.errors import Fault
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.mapping import Mapping, amount_and_unit
from safetystock.tasks.extracts.problems import LISTED
from safetystock.tasks.findings import Finding

# Spellings of one unit. Different units are never converted unless the mapping says how.
_SPELLINGS: Final = {
    "EA": "EACH PC PCS PCE PIECE PIECES STK STÜCK UNIT UNITS",
    "KG": "KGS KGM KILOGRAM KILOGRAMS",
    "G": "GRM GRAM GRAMS",
    "M": "MTR METER METERS METRE METRES",
    "L": "LTR LITER LITERS LITRE LITRES",
    "LB": "LBS",
    "DZ": "DOZ DZN DOZEN DOZENS",
}
_USUAL: Final = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def convert_units(extract: Extract, table: str, stock_units: "pd.Series[str]", mapping: Mapping) -> Extract:
    """Convert `quantity` and `unit_cost`, and set `unit`. A row that names no unit is in its stage's."""
    frame = extract.frame
    if "unit" not in frame or "quantity" not in frame or frame["unit"].isna().all():
        return extract
    stages, stage_names = pd.factorize(frame[_stage_column(table)])
    units, unit_names = pd.factorize(frame["unit"])
    pair, pairs = pd.factorize(np.where((stages < 0) | (units < 0), -1, stages * len(unit_names) + units))
    first_row = pd.Series(pair).drop_duplicates().index
    used: dict[str, dict[str, int]] = {}
    names, spelt = list(stage_names), list(unit_names)
    for index, number in enumerate(pairs.tolist()):
        if number >= 0:
            used.setdefault(names[number // len(spelt)], {})[spelt[number % len(spelt)]] = index
    stated = stock_units.dropna().to_dict()
    factors, targets = np.ones(len(pairs)), np.full(len(pairs), None, dtype=object)
    faults: list[Fault] = []
    findings: list[Finding] = []
    for stage, indices in used.items():
        conversions = _Conversions(mapping, stage)
        target = str(stated.get(stage) or conversions.likeliest(list(indices))).upper()
        for unit, index in indices.items():
            factor = conversions.factor(unit, target)
            factors[index], targets[index] = factor or 1.0, target
            if factor is None:
                place = str(frame["file"].iloc[first_row[index]]), int(frame["row"].iloc[first_row[index]])
                faults.append(_no_conversion(stage, unit, target, stage in stated, *place))
        if stage not in stated and any(conversions.is_convertible(unit) for unit in indices):
            message = f"The stage states no unit, so its cost and quantities are taken to be in {target}."
            findings.append(
                Finding("unit_assumed", "warning", message, "Give its `unit` in stages.", stage=stage)
            )
    if len(faults) > LISTED:
        faults[LISTED:] = [Fault(f"{len(faults) - LISTED:,} more units in {table} have no conversion.", "")]
    codes, categories = pd.factorize(pd.Series(targets, dtype="str"), sort=True)
    unit_column = pd.Series(pd.Categorical.from_codes(codes[pair], categories), frame.index)
    changes = {"unit": unit_column if table == "demand" else unit_column.astype("str")}
    if (factors != 1).any():
        changes["quantity"] = _quantities(frame, table, factors[pair]) * factors[pair]
        if "unit_cost" in frame:
            changes["unit_cost"] = frame["unit_cost"] / factors[pair]
    return replace(
        extract,
        frame=frame.assign(**changes),
        findings=[*extract.findings, *findings],
        faults=[*extract.faults, *faults],
    )


def units_used(extract: Extract, table: str) -> "pd.Series[str]":
    """The unit of each stage for which a converted table names one, by stage."""
    key = _stage_column(table)
    named = extract.frame[[key, "unit"]].dropna().drop_duplicates(key).astype("str")
    return named.set_index(key)["unit"].rename_axis("stage")


def _stage_column(table: str) -> str:
    return "component" if table == "bom" else "stage"


def _quantities(frame: pd.DataFrame, table: str, factors: np.ndarray) -> "pd.Series[float]":
    """A BOM line without a quantity takes one of its own unit, which is not one of the stage's."""
    quantity = frame["quantity"]
    return quantity.mask(quantity.isna() & (factors != 1), 1.0) if table == "bom" else quantity


def _no_conversion(stage: str, unit: str, target: str, stated: bool, file: str, row: int) -> Fault:
    message = f"{stage} is counted in {unit} here, but {'is stocked' if stated else 'elsewhere'} in {target}."
    remedy = f'Say how many make one: {unit} = "… {target}" under [units], or under [stage_units."{stage}"].'
    return Fault(message, remedy, file, row, "unit", unit)


class _Conversions:
    """The conversions that hold for one stage. Its own replace the general ones for the same unit."""

    def __init__(self, mapping: Mapping, stage: str) -> None:
        self._own = self._parsed(mapping.stage_units.get(stage, {}))
        self._steps = self._parsed(mapping.units) | self._own

    @staticmethod
    def _parsed(conversions: dict[str, str]) -> dict[str, tuple[float, str]]:
        parts = {_usual(unit): amount_and_unit(text) for unit, text in conversions.items()}
        return {unit: (amount, _usual(of)) for unit, (amount, of) in parts.items()}

    def _chain(self, unit: str) -> dict[str, float]:
        """What one `unit` is in each unit that its definition leads to."""
        unit, amount = _usual(unit), 1.0
        chain = {unit: amount}
        while unit in self._steps and self._steps[unit][1] not in chain:
            step, unit = self._steps[unit]
            chain[unit] = amount = amount * step
        return chain

    def factor(self, unit: str, target: str) -> float | None:
        ours, theirs = self._chain(unit), self._chain(target)
        return next((ours[common] / theirs[common] for common in ours if common in theirs), None)

    def is_convertible(self, unit: str) -> bool:
        return _usual(unit) in self._steps

    def likeliest(self, units: list[str]) -> str:
        """For a stage that states no unit: the most basic of those it comes in, or its own conversion's."""
        basic = min(units, key=lambda unit: (len(self._chain(unit)), _usual(unit) != "EA"))
        return self._own[_usual(basic)][1] if _usual(basic) in self._own else basic


def _usual(unit: str) -> str:
    unit = unit.strip().upper()
    return _USUAL.get(unit, unit)
