"""Each stage's lead time and its spread, from whichever of the three sources comes first."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.artifacts.costs import LEAD_TIME_LINES
from safetystock.tasks.artifacts.storage import lists
from safetystock.tasks.faults import faults_at
from safetystock.tasks.findings import about_rows, about_stages
from safetystock.tasks.runs.run import Step

# Three outcomes written as 0.33 each are meant to add up to 1.
PROBABILITY_SLACK: Final = 0.0201


def usable_outcomes(step: Step, lines: pd.DataFrame, stages: "pd.Series[str]") -> pd.DataFrame:
    """The rows of lead_time_lines.parquet."""
    unknown = ~lines["stage"].isin(stages)
    message, remedy = "A lead time for an item outside the network.", "Check the identifier."
    step.note(about_rows(lines[unknown], "unknown_item", "warning", message, remedy))
    lines = lines[~unknown].sort_values(["stage", "days", "probability"], ignore_index=True)
    total = lines.groupby("stage")["probability"].transform("sum")
    step.refuse(
        faults_at(
            lines.assign(total=total)[(total - 1).abs() > PROBABILITY_SLACK].drop_duplicates("stage"),
            "The probabilities of {stage!r} add up to {total:g}.",
            "Make them add up to 1.",
            "probability",
        )
    )
    return lines[LEAD_TIME_LINES.column_names]


def lead_times(
    step: Step, master: pd.DataFrame, outcomes: pd.DataFrame, receipts: pd.DataFrame
) -> pd.DataFrame:
    """The lead-time columns of stage_costs.parquet. `master` and the result are indexed by stage."""
    varies = step.settings.lead_time_variability
    stated = _distribution(outcomes, "probability")
    seen = _distribution(receipts, "quantity")
    table, history = _moments(stated, master.index), _moments(seen, master.index)
    typed, typed_std = master["lead_time"], master["lead_time_std"]
    count = receipts["stage"].value_counts().reindex(master.index, fill_value=0)

    # A table of outcomes says more than a mean and a spread do, so it wins wherever the spread counts.
    tabled = table["mean"].notna() & (typed.isna() | varies)
    sources = [tabled, typed.notna(), history["mean"].notna(), master["customer"].notna()]
    source = np.select(sources, ["lead_times", "stages", "receipts", "customers"], "")
    mean = np.select(sources, [table["mean"], typed, history["mean"], 0.0], np.nan)
    derived = (source == "receipts") & typed_std.isna() & varies
    enough = count >= step.settings.min_receipts
    spreads = [tabled & varies, typed_std.notna() & varies, derived & enough]
    std = np.select(spreads, [table["std"], typed_std, history["std"]], 0.0)
    spread_source = np.where(std > 0, np.select(spreads, ["lead_times", "stages", "receipts"], ""), "none")

    stages = master.reset_index().assign(
        table=table["mean"].array, seen=history["mean"].array, count=count.array
    )
    for flagged, code, message, remedy in (
        (
            tabled
            & (
                ((typed - table["mean"]).abs() > 0.01 * typed + 0.05)
                | ((typed_std - table["std"]).abs() > 0.1 * typed_std + 0.05)
            ),
            "lead_time_conflict",
            "The table `lead_times`, with a mean of {table:.4g} days, overrules `stages`.",
            "Make them agree.",
        ),
        (
            (source == "stages") & enough & ((typed - history["mean"]).abs() > 0.25 * typed + 1),
            "lead_time_differs",
            "The typed lead time of {lead_time:g} days is used, but its receipts took {seen:.4g}.",
            "Correct the typed value, or empty it to use the receipts.",
        ),
        (
            (source == "stages") & enough & varies & typed_std.isna() & (history["std"] > 0.25 * typed + 1),
            "lead_time_varies",
            "The typed lead time counts as fixed, but that of its receipts varies widely.",
            "Type a lead_time_std too, or empty the lead_time to use the receipts.",
        ),
        (
            derived & ~enough,
            "few_receipts",
            "Its receipts ({count}) are too few to show a spread, so the lead time is fixed at their mean.",
            "Type a lead_time_std, or export more history.",
        ),
    ):
        step.note(about_stages(stages[np.asarray(flagged)], code, "warning", message, remedy))

    used = pd.concat(
        [
            part[part["stage"].isin(master.index[spread_source == name])]
            for part, name in ((stated, "lead_times"), (seen, "receipts"))
        ]
    )
    position = master.index.get_indexer(pd.Index(used["stage"]))
    order = np.argsort(position, kind="stable")
    start = np.searchsorted(position[order], np.arange(len(master) + 1))
    return pd.DataFrame(
        {
            "lead_time": mean,
            "lead_time_source": source,
            "lead_time_std": std,
            "lead_time_days": lists(start, used["days"].to_numpy(float)[order]).to_numpy(False),
            "lead_time_probability": lists(start, used["share"].to_numpy(float)[order]).to_numpy(False),
            "variability_source": spread_source,
            "receipts": count,
        },
        index=master.index,
    )


def _distribution(lines: pd.DataFrame, weight: str) -> pd.DataFrame:
    """Each stage's distinct days, with their `weight` and their share of it."""
    days = lines[lines[weight] > 0].groupby(["stage", "days"])[weight].sum().rename("weight").reset_index()
    return days.assign(share=days["weight"] / days.groupby("stage")["weight"].transform("sum"))


def _moments(days: pd.DataFrame, stages: "pd.Index[str]") -> pd.DataFrame:
    by_stage = days["stage"]
    # Rounded because a mean of 9.000000000000002 days would otherwise need a promise of 10.
    mean = (days["days"] * days["share"]).groupby(by_stage).sum().round(10)
    variance = (
        ((days["days"] - by_stage.map(mean).astype(float)) ** 2 * days["share"]).groupby(by_stage).sum()
    )
    return pd.DataFrame({"mean": mean, "std": (variance**0.5).round(9)}).reindex(stages)
