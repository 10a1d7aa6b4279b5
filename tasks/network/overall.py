"""Each stage's segment, and the products whose level an overall target sets."""

from string import ascii_uppercase

import numpy as np
import pandas as pd

from safetystock.solver.fields import SERVICE_TARGETS
from safetystock.solver.network import Network
from safetystock.solver.overall_target import PLACING_FACTOR, OverallTarget
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding, about_stages
from safetystock.tasks.support.wording import counted


def overall_target(vertices: pd.DataFrame, settings: Settings) -> OverallTarget:
    return OverallTarget.of(
        vertices["segment"].fillna("").tolist(),
        numbers(vertices["shortage_cost"]) * vertices["distribution"].notna().to_numpy(),
        overall_fill_rate=settings.overall_fill_rate,
        stock_budget=settings.stock_budget,
        service_weight=settings.service_weight,
    )


def with_overall_target(vertices: pd.DataFrame, master: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """With the segments of the stages that have demand, and those marked that follow the target."""
    sells = vertices["distribution"].notna()
    segment = master["segment"].astype("str")
    if settings.abc_classes:
        value = vertices["demand_mean"] * vertices["cumulative_cost"]
        segment = segment.fillna(abc_classes(value[sells], master["article"][sells], settings.abc_classes))
    vertices = vertices.assign(segment=segment)
    target = overall_target(vertices, settings)
    letters = ascii_uppercase[: len(settings.abc_classes) + bool(settings.abc_classes)]
    target.check_segments(sorted({*segment[sells].dropna(), *letters}))
    is_own = master[list(SERVICE_TARGETS)].notna().any(axis=1)
    priced = sells & ~is_own & target.reaches(numbers(vertices["shortage_cost"]))
    return vertices.assign(
        is_priced=priced,
        safety_factor=vertices["safety_factor"].mask(priced, PLACING_FACTOR),
        fill_rate=vertices["fill_rate"].mask(priced),
        is_bounded=vertices["is_bounded"] & ~priced,
    )


def abc_classes(
    value: "pd.Series[float]", item: "pd.Series[str]", shares: tuple[float, ...]
) -> "pd.Series[str]":
    """An item, at all its sites, is in the first class that the items of greater value have not filled."""
    by_item = value.groupby(item).sum()
    ranked = np.sort(by_item.to_numpy())
    greater = np.append(ranked[::-1].cumsum()[::-1], 0.0)[ranked.searchsorted(by_item, side="right")]
    share = (greater / ranked.sum()).round(12) if ranked.any() else np.ones(len(ranked))
    letters = np.array(list(ascii_uppercase))[np.searchsorted(shares, share, side="right")]
    return item.map(pd.Series(letters, by_item.index)).astype("str")


def with_shared_segments(segment: "pd.Series[str]", usage: Usage) -> "pd.Series[str]":
    """A stage without one takes the segment that all its products are in."""
    codes, names = pd.factorize(segment)
    at = np.flatnonzero(np.diff(usage.indptr))
    if not len(names) or not len(at):
        return segment
    low, high = (way.reduceat(codes[usage.indices], usage.indptr[at]) for way in (np.minimum, np.maximum))
    is_shared = (low == high) & (low >= 0)
    return segment.fillna(pd.Series(names[low[is_shared]], segment.index[at[is_shared]]))


def note_overall_target(step: Step, master: pd.DataFrame, vertices: pd.DataFrame, network: Network) -> None:
    """What wins over what, and the inputs that have no bearing, though someone may think so."""
    settings = step.settings
    sells = vertices["distribution"].notna().to_numpy()
    priced = network.is_priced
    target = overall_target(vertices, settings)
    reached = sells & target.reaches(network.policies.shortage_cost)
    if priced.any():
        rival = next(name for name in SERVICE_TARGETS if getattr(settings, name) is not None)
        message = f"The {target.name} sets the levels of {counted(int(priced.sum()), 'product')}, "
        message += f"in place of the setting {rival}."
        if own := int((reached & ~priced).sum()):
            message += f" Products that keep a target of their own: {own:,}."
        if others := int((sells & ~reached).sum()):
            message += f" Products that it does not cover, which keep theirs or that setting: {others:,}."
        step.note(Finding("overall_target", message, column=target.name))
        if rival in read_manifest(step.folder).overrides:
            message = f"The setting {rival} does not reach the products that the {target.name} covers."
            step.note(Finding("overruled_setting", message, f"Vary the {target.name} instead."))
    elif reached.any():
        message = f"The {target.name} is not used, as every product has a target of its own."
        remedy = "Empty their service_level, safety_factor and fill_rate."
        step.note(Finding("idle_overall_target", message, remedy, column=target.name))

    message = "Its min_fill_rate is not used, as no overall target sets its level."
    remedy = "Set an overall target, or give it a fill_rate."
    step.note(
        about_stages(master[sells & ~priced & (master["min_fill_rate"] > 0)], "idle_floor", message, remedy)
    )
    if settings.min_fill_rate and not priced.any():
        message = "The setting min_fill_rate is not used, as no overall target sets a level."
        step.note(Finding("idle_floor", message, "Set one, or set fill_rate.", column="min_fill_rate"))

    waits = sells & network.policies.lost_sales & ~network.loses_sales
    message = "Its customers are quoted a service time, so they are planned as waiting and not as lost."
    remedy = "Set its max_service_time to 0, or its lost_sales to false."
    step.note(about_stages(master[waits], "idle_lost_sales", message, remedy))
