"""Each stage's lead time and its spread, from whichever of the three sources comes first."""

from typing import Any

import numpy as np
import pandas as pd

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.network.substitutes import SHARE_SLACK
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.costs import LEAD_TIME_LINES
from safetystock.tasks.schema.storage import list_column
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import about_rows, about_stages
from safetystock.tasks.support.membership import is_among


def usable_outcomes(step: Step, lines: pd.DataFrame, stages: "pd.Series[str]") -> pd.DataFrame:
    """The rows of lead_time_lines.parquet."""
    if lines.empty:
        return lines[LEAD_TIME_LINES.column_names]
    unknown = ~is_among(lines["stage"], stages)
    message, remedy = "A lead time for an item outside the network.", "Check the identifier."
    step.note(about_rows(lines[unknown], "unknown_item", message, remedy))
    lines = lines[~unknown].sort_values(["stage", "days", "probability"], ignore_index=True)
    total = lines.groupby("stage")["probability"].transform("sum")
    total = total.mask(lines["stage"].isin(lines["stage"][lines["probability"].isna()]))  # refused already
    step.refuse(
        faults_at(
            lines.assign(total=total)[(total - 1).abs() > SHARE_SLACK].drop_duplicates("stage"),
            "The probabilities of {stage!r} add up to {total:g}.",
            "Make them add up to 1.",
            "probability",
        )
    )
    return lines[LEAD_TIME_LINES.column_names]


def lead_times(
    step: Step, master: pd.DataFrame, outcomes: pd.DataFrame, receipts: pd.DataFrame, overdue: pd.DataFrame
) -> pd.DataFrame:
    """The lead-time columns of stage_costs.parquet. `master` and the result are indexed by stage."""
    stated, seen = _distribution(outcomes, "probability"), _distribution(receipts, "quantity")
    known = master.join(_moments(stated).add_prefix("table_")).join(_moments(seen).add_prefix("seen_"))
    known["receipts"] = receipts["stage"].value_counts().reindex(master.index, fill_value=0)
    expected = known.assign(has_spread=known["receipts"] >= step.settings.min_receipts)
    if step.settings.lead_time_variability and step.settings.lead_time_demand == "exact":
        relying = known[["lead_time", "lead_time_std", "table_mean"]].isna().all(axis=1)
        seen = _next_orders(receipts, overdue, master.index[relying], step.settings.min_receipts)
        expected["has_spread"] = is_among(master.index, seen["stage"])
        expected.update(_moments(seen).add_prefix("seen_"))
    chosen = _chosen(expected, step.settings)
    _note_doubts(
        step, known.assign(source=chosen["lead_time_source"], has_spread=expected["has_spread"]).reset_index()
    )

    spread_source = chosen["variability_source"]
    used = [
        days[is_among(days["stage"], master.index[spread_source == source])]
        for days, source in ((stated, "lead_times"), (seen, "receipts"))
    ]
    return chosen.assign(**_as_lists(pd.concat(used), master.index), receipts=known["receipts"])


def _next_orders(
    receipts: pd.DataFrame, overdue: pd.DataFrame, stages: "pd.Index[str]", fewest: int
) -> pd.DataFrame:
    """The days that each of those stages' next order may take, and their shares."""
    rows: list[tuple[str, float, float]] = []
    if receipts["stage"].isin(stages).any():
        from safetystock.solver.fitting.lead_times import LeadTimeRecord, Orders

        lines = pd.concat([receipts, overdue], ignore_index=True)
        item, names = pd.factorize(lines["stage"], sort=True)
        record = LeadTimeRecord(
            Orders(
                item=item.astype(np.int64),
                supplier=pd.factorize(lines["supplier"], sort=True)[0].astype(np.int64),
                ordered=day_numbers(lines["order_date"]).astype(np.float64),
                days=lines["days"].to_numpy(np.float64),
                quantity=lines["quantity"].to_numpy(np.float64),
                is_open=np.arange(len(lines)) >= len(receipts),
            )
        )
        for at in np.flatnonzero(names.isin(stages)).tolist():
            if found := record.next_order(at, fewest):
                rows += [(names[at], *outcome) for outcome in zip(*found, strict=True)]
    return pd.DataFrame(rows, columns=["stage", "days", "share"]).astype(
        {"stage": "str", "days": float, "share": float}
    )


def _chosen(known: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The mean and the spread, each from the first source that has one."""
    varies, typed, typed_std = settings.lead_time_variability, known["lead_time"], known["lead_time_std"]
    # A table of outcomes says more than a mean and a spread do, so it wins wherever the spread counts.
    tabled = known["table_mean"].notna() & (typed.isna() | varies)
    sources = [tabled, typed.notna(), known["seen_mean"].notna(), known["customer"].notna()]
    source = np.select(sources, ["lead_times", "stages", "receipts", "customers"], "")
    observed = (source == "receipts") & known["has_spread"]
    spreads = [tabled & varies, typed_std.notna() & varies, observed & varies]
    std = np.select(spreads, [known["table_std"], typed_std, known["seen_std"]], 0.0)
    spread_source = np.select(spreads, ["lead_times", "stages", "receipts"], "")
    return pd.DataFrame(
        {
            "lead_time": np.select(sources, [known["table_mean"], typed, known["seen_mean"], 0.0], np.nan),
            "lead_time_source": source,
            "lead_time_std": std,
            "variability_source": np.where(std > 0, spread_source, "none"),
        },
        index=known.index,
    )


def _note_doubts(step: Step, stages: pd.DataFrame) -> None:
    source, typed, typed_std = stages["source"], stages["lead_time"], stages["lead_time_std"]
    enough = stages["receipts"] >= step.settings.min_receipts
    wants_spread = typed_std.isna() & step.settings.lead_time_variability
    off_table = (typed - stages["table_mean"]).abs() > 0.01 * typed + 0.05
    off_table |= (typed_std - stages["table_std"]).abs() > 0.1 * typed_std + 0.05
    far = 0.25 * typed + 1
    for flagged, code, message, remedy in (
        (
            (source == "lead_times") & off_table,
            "lead_time_conflict",
            "The table `lead_times`, with a mean of {table_mean:.4g} days, overrules `stages`.",
            "Make them agree.",
        ),
        (
            (source == "stages") & enough & ((typed - stages["seen_mean"]).abs() > far),
            "lead_time_differs",
            "The stated lead time of {lead_time:g} days is used, but its receipts took {seen_mean:.4g}.",
            "Correct the stated value, or empty it to use the receipts.",
        ),
        (
            (source == "stages") & enough & wants_spread & (stages["seen_std"] > far),
            "lead_time_varies",
            "The stated lead time counts as fixed, but that of its receipts varies widely.",
            "Enter a lead_time_std too, or empty the lead_time to use the receipts.",
        ),
        (
            (source == "receipts") & ~stages["has_spread"] & wants_spread,
            "few_receipts",
            "Its receipts ({receipts}) are too few to show a spread, so their mean is a fixed lead time.",
            "Enter a lead_time_std, or export more history.",
        ),
    ):
        if flagged.any():
            step.note(about_stages(stages[flagged], code, message, remedy))


def _as_lists(days: pd.DataFrame, stages: "pd.Index[str]") -> dict[str, Any]:
    position = stages.get_indexer(pd.Index(days["stage"]))
    order = np.argsort(position, kind="stable")
    start = np.searchsorted(position[order], np.arange(len(stages) + 1))
    return {
        name: list_column(start, days[column].to_numpy(float)[order]).to_numpy(False)
        for name, column in (("lead_time_days", "days"), ("lead_time_probability", "share"))
    }


def _distribution(lines: pd.DataFrame, weight: str) -> pd.DataFrame:
    """Each stage's distinct days, with their `weight` and their share of it."""
    days = lines[lines[weight] > 0].groupby(["stage", "days"])[weight].sum().rename("weight").reset_index()
    return days.assign(share=days["weight"] / days.groupby("stage")["weight"].transform("sum"))


def _moments(days: pd.DataFrame) -> pd.DataFrame:
    by_stage = days["stage"]
    if days.empty:
        return pd.DataFrame({"mean": [], "std": []}, pd.Index(by_stage))
    # Rounded because a mean of 9.000000000000002 days would otherwise need a service time of 10.
    mean = (days["days"] * days["share"]).groupby(by_stage).sum().round(10)
    variance = (
        ((days["days"] - by_stage.map(mean).astype(float)) ** 2 * days["share"]).groupby(by_stage).sum()
    )
    return pd.DataFrame({"mean": mean, "std": (variance**0.5).round(9)})
