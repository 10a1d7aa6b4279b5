"""Bringing quantities to each stage's own unit, or refusing to."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats, Ints
from safetystock.tasks.extracts.extract import Extract
from safetystock.tasks.extracts.mapping.options import TableMapping, amount_and_unit
from safetystock.tasks.extracts.problems import LISTED
from safetystock.tasks.extracts.sites import KEY_SEPARATOR
from safetystock.tasks.extracts.vocabulary import USUAL_UNIT
from safetystock.tasks.schema.input_tables import QUANTITY_PARTS, STOCK_TABLES, TABLES
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import places_among


def convert_units(
    extract: Extract, table: str, stock_units: "pd.Series[str]", mapping: TableMapping
) -> Extract:
    """Convert `quantity` and prices, and set `unit`. A row that names no unit is in its stage's.

    In a history, a stage that `stock_units` does not list is outside the network and is left as it is.
    """
    frame = extract.frame
    if table == "stages" or "unit" not in frame or frame["unit"].isna().all():
        return extract
    if extract.pieces.size:
        return _in_pieces(extract, table, stock_units, mapping)
    if table in STOCK_TABLES:
        return _others_only(extract, table, stock_units, mapping)
    return _converted(extract, table, stock_units, mapping)


def _others_only(
    extract: Extract, table: str, stock_units: "pd.Series[str]", mapping: TableMapping
) -> Extract:
    """These tables have a row or two for each stage, nearly all in its own unit, so few need looking at."""
    frame, at = extract.frame, places_among(extract.frame["stage"], stock_units.index)
    own = pd.Series(stock_units.astype("str").array.take(at, allow_fill=True), frame.index)
    spelt = {unit: usual_spelling(unit) for unit in pd.concat([own, frame["unit"]]).dropna().unique()}
    differs = (at >= 0) & frame["unit"].notna() & (frame["unit"].map(spelt) != own.map(spelt))
    if not differs.any():
        return extract
    others = _converted(replace(extract, frame=frame[differs]), table, stock_units, mapping)
    return replace(others, frame=pd.concat([frame[~differs], others.frame]).sort_index())


def _converted(extract: Extract, table: str, stock_units: "pd.Series[str]", mapping: TableMapping) -> Extract:
    frame = extract.frame
    pair, used = _pairs(frame, _stage_column(table))
    first_row = pd.Series(pair).drop_duplicates().index
    stated = stock_units.dropna().to_dict()
    network = set(used if table in ("bom", "sources") or stock_units.empty else stock_units.index)
    factors, targets = np.ones(len(first_row)), np.full(len(first_row), None, dtype=object)
    faults: list[Fault] = []
    findings: list[Finding] = []
    changed: dict[str, list[int]] = {}
    for stage, indices in used.items():
        if stage not in network:
            targets[list(indices.values())] = list(indices)
            continue
        conversions = _Conversions(mapping, stage)
        target = str(stated.get(stage) or conversions.likeliest(list(indices))).upper()
        for unit, index in indices.items():
            factor = conversions.factor(unit, target)
            factors[index], targets[index] = factor or 1.0, target
            if factor is None:
                place = str(frame["file"].iloc[first_row[index]]), int(frame["row"].iloc[first_row[index]])
                faults.append(_no_conversion(stage, unit, target, stage in stated, *place))
            elif factor != 1:
                changed.setdefault(f"Converted at 1 {unit} = {factor:g} {target}.", []).append(index)
        if stage not in stated and any(conversions.is_convertible(unit) for unit in indices):
            message = f"The stage states no unit, so its cost and quantities are taken to be in {target}."
            findings.append(Finding("unit_assumed", message, "Give its `unit` in stages.", stage=stage))
    if len(faults) > LISTED:
        faults[LISTED:] = [Fault(f"{len(faults) - LISTED:,} more units in {table} have no conversion.", "")]
    findings += _conversion_findings(frame, pair, changed)
    codes, categories = pd.factorize(pd.Series(targets, dtype="str"), sort=True)
    units = pd.Series(pd.Categorical.from_codes(codes[pair], categories), frame.index)
    frame = frame.assign(unit=units if TABLES[table].may_be_wide else units.astype("str"))
    return replace(
        extract,
        frame=_scaled(frame, factors[pair]) if changed else frame,
        converted=frame[_stage_column(table)][factors[pair] != 1].unique().tolist() if changed else [],
        findings=[*extract.findings, *findings],
        faults=[*extract.faults, *faults],
    )


def _in_pieces(extract: Extract, table: str, stock_units: "pd.Series[str]", mapping: TableMapping) -> Extract:
    """The first rows settle each stage's unit, and show all that is wrong."""
    first = convert_units(Extract(extract.frame), table, stock_units, mapping)
    units = units_used(first, table)
    units = units if stock_units.empty else stock_units.fillna(units)
    findings = [each for each in first.findings if each.code != "unit_converted"]

    def converted(frame: pd.DataFrame) -> pd.DataFrame:
        piece = convert_units(Extract(frame), table, units, mapping)
        findings.extend(each for each in piece.findings if each.code == "unit_converted")
        return piece.frame

    pieces, faults = extract.pieces.changed(converted), [*extract.faults, *first.faults]
    return replace(
        extract, frame=first.frame, pieces=pieces, findings=[*extract.findings, *findings], faults=faults
    )


def units_used(extract: Extract, table: str) -> "pd.Series[str]":
    """The unit of each stage for which a converted table names one, by stage."""
    key = _stage_column(table)
    named = extract.frame[[key, "unit"]].dropna().drop_duplicates(key).astype("str")
    return named.set_index(key)["unit"].rename_axis("stage")


def _stage_column(table: str) -> str:
    return "component" if table == "bom" else "stage"


def _pairs(frame: pd.DataFrame, key: str) -> tuple[Ints, dict[str, dict[str, int]]]:
    """A number for each row's stage and unit, in order of appearance, and those numbers by stage and unit."""
    (stages, stage_names), (units, unit_names) = pd.factorize(frame[key]), pd.factorize(frame["unit"])
    names, spelt = list(stage_names), list(unit_names)
    pair, pairs = pd.factorize(np.where((stages < 0) | (units < 0), -1, stages * len(spelt) + units))
    used: dict[str, dict[str, int]] = {}
    for index, number in enumerate(pairs.tolist()):
        if number >= 0:
            used.setdefault(names[number // len(spelt)], {})[spelt[number % len(spelt)]] = index
    return pair, used


def _scaled(frame: pd.DataFrame, factors: Floats) -> pd.DataFrame:
    if "quantity" not in frame:
        return frame.assign(cost=frame["cost"] / factors, min_quantity=frame["min_quantity"] * factors)
    quantity = frame["quantity"]
    if "component" in frame and quantity.isna().all():
        quantity = quantity.fillna(1.0)  # a BOM without quantities takes one of each line's own unit
    prices = {"unit_cost": frame["unit_cost"] / factors} if "unit_cost" in frame else {}
    parts = {name: frame[name] * factors for name in QUANTITY_PARTS if name in frame}
    return frame.assign(quantity=quantity * factors, **prices, **parts)


def _conversion_findings(frame: pd.DataFrame, pair: Ints, changed: dict[str, list[int]]) -> Iterator[Finding]:
    kinds = np.full(int(pair.max()) + 1, -1)
    for kind, indices in enumerate(changed.values()):
        kinds[indices] = kind
    lines = frame[["file", "row"]].assign(kind=kinds[pair])[kinds[pair] >= 0]
    for message, (_, alike) in zip(changed, lines.groupby("kind"), strict=True):
        yield from about_rows(alike, "unit_converted", message, stage_column=None, set_aside=False)


def _no_conversion(stage: str, unit: str, target: str, stated: bool, file: str, row: int) -> Fault:
    message = f"{stage} is counted in {unit} here, but {'is stocked' if stated else 'elsewhere'} in {target}."
    remedy = f'Say how many make one: {unit} = "… {target}" under [units], or under [stage_units."{stage}"].'
    return Fault(message, remedy, file, row, "unit", unit)


class _Conversions:
    """The conversions that hold for one stage. Its own replace the general ones for the same unit."""

    def __init__(self, mapping: TableMapping, stage: str) -> None:
        own = mapping.stage_units
        self._own = self._parsed(own.get(stage, own.get(stage.rpartition(KEY_SEPARATOR)[0], {})))
        self._steps = self._parsed(mapping.units) | self._own

    @staticmethod
    def _parsed(conversions: dict[str, str]) -> dict[str, tuple[float, str]]:
        parts = {usual_spelling(unit): amount_and_unit(text) for unit, text in conversions.items()}
        return {unit: (amount, usual_spelling(of)) for unit, (amount, of) in parts.items()}

    def _chain(self, unit: str) -> dict[str, float]:
        """What one `unit` is in each unit that its definition leads to."""
        unit, amount = usual_spelling(unit), 1.0
        chain = {unit: amount}
        while unit in self._steps and self._steps[unit][1] not in chain:
            step, unit = self._steps[unit]
            chain[unit] = amount = amount * step
        return chain

    def factor(self, unit: str, target: str) -> float | None:
        ours, theirs = self._chain(unit), self._chain(target)
        return next((ours[common] / theirs[common] for common in ours if common in theirs), None)

    def is_convertible(self, unit: str) -> bool:
        return usual_spelling(unit) in self._steps

    def likeliest(self, units: list[str]) -> str:
        """For a stage that states no unit: the most basic of those it comes in, or its own conversion's."""
        basic = min(units, key=lambda unit: (len(self._chain(unit)), usual_spelling(unit) != "EA"))
        return self._own[usual_spelling(basic)][1] if usual_spelling(basic) in self._own else basic


def usual_spelling(unit: str) -> str:
    unit = unit.strip().upper()
    return USUAL_UNIT.get(unit, unit)


def is_piece(unit: str) -> bool:
    return usual_spelling(unit) == "EA"
