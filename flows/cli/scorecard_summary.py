"""The scorecard in a run's summary."""

import math
from typing import TYPE_CHECKING, Final

from safetystock.flows.cli.terminal import print_table, say
from safetystock.tasks.support.wording import counted, figure, percent

if TYPE_CHECKING:
    import pandas as pd

    from safetystock.tasks.runs.result import RunResult

MAX_GROUPS_SHOWN: Final = 8
_MEASURES: Final = {"on_time_share": "windows", "fill_rate": "demand"}


def print_scorecard(result: "RunResult") -> None:
    """Nothing until a published level can be scored."""
    if (totals := result.table("scorecard_totals")).empty:
        return
    whole = totals[totals["scope"] == "network"]
    scored = whole.dropna(subset="first_date")
    dates = (
        f", {scored['first_date'].min():%Y-%m-%d} to {scored['last_date'].max():%Y-%m-%d}"
        if len(scored)
        else ""
    )
    say(f"\nScorecard of the published levels{dates}:", "bold")
    if len(scored):
        _print_groups(totals[totals["windows"] > 0])
    if receipts := int(whole["receipts"].sum()):
        real, assumed = (
            (whole[name] * whole["receipts"]).sum() / receipts
            for name in ("real_lead_time", "assumed_lead_time")
        )
        took = f"{figure(real)} days on average, for {figure(assumed)} assumed"
        say(f"{counted(receipts, 'receipt')} took {took}.")
    if unknown := int(whole["unknown_windows"].sum()):
        say(f"Left out for stock-outs or other unknown demand, which flatters: {counted(unknown, 'window')}.")
    if spread := int(whole["spread_windows"].sum()):
        say(
            f"Scored on totals spread evenly over their days, which hides peaks: {counted(spread, 'window')}."
        )


def _print_groups(totals: "pd.DataFrame") -> None:
    """The network, and then the sites and segments that are furthest below their targets."""
    ranked = totals.assign(is_whole=totals["scope"] == "network", short=totals["target"] - totals["achieved"])
    ranked = ranked.sort_values(["is_whole", "below_target", "short"], ascending=False, kind="stable")
    rows = [
        [
            "All" if row["is_whole"] else f"{row['scope'].capitalize()} {row[row['scope']]}",
            f"{row['stages']:,}",
            f"{_share(row['achieved'])} of {_MEASURES[row['measure']]}"
            if row["target"] > 0
            else "not scored",
            f"{_share(row['achieved_low'])} to {_share(row['achieved_high'])}" if row["target"] > 0 else "",
            _share(row["target"]),
            "" if math.isnan(row["bias"]) else f"{row['bias'] - 1:+.1%}",
            _share(row["error"]),
            "missed" * row["below_target"],
        ]
        for row in ranked.head(MAX_GROUPS_SHOWN).to_dict("records")
    ]
    headers = ["", "Stages", "Covered", "95% interval", "Target", "Forecast bias", "Error", ""]
    print_table(headers, rows, left=(0, 7))
    if len(ranked) > MAX_GROUPS_SHOWN:
        say(f"and {len(ranked) - MAX_GROUPS_SHOWN:,} more, in scorecard_totals.")


def _share(value: float) -> str:
    return "" if math.isnan(value) else percent(value)
