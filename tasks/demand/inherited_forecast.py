"""The company's forecast after a change-over: each line must be for the same demand as its history."""

import numpy as np
import pandas as pd

from safetystock.solver.forecasting.events.inherited import InheritedLines
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import about_rows


def handed_over(step: Step, lines: pd.DataFrame, links: pd.DataFrame, stages: pd.Index) -> pd.DataFrame:
    """`links` are the change-overs that have come. One `is_all` that its successor had until then.

    Such a successor takes the old lines up to where its own begin, and so inherits their record.
    """
    # Until then, they were for another demand than the restated history has.
    since = pd.concat(
        [links.groupby("new")["day"].max(), links[~links["has_ended"]].groupby("old")["day"].max()]
    )
    lines = without_lines_before(step, lines, since.groupby(level=0).max())
    is_linked = lines["position"].isin([*links["old"], *links["new"]])
    of_stage = dict(iter(lines[is_linked].groupby("position")))
    for link in links[links["is_all"] & links["has_ended"]].to_dict("records"):
        if link["old"] not in of_stage:
            continue
        own, old = of_stage.get(link["new"], lines[:0]), of_stage[link["old"]]
        if (own["quantity"] > 0).any():
            old = old[old["end"] <= min(link["day"], own["first"].min())]
        elif _goes_on(old, step.settings.today):
            own = own[:0]
        else:
            continue
        # No other stage of the network has these numbers.
        part = -((link["number"] + 1 << 32) + pd.factorize(old["part"])[0])
        quantity = old["quantity"] * link["share"] * link["quantity"]
        of_stage[link["new"]] = pd.concat(
            [own, old.assign(position=link["new"], part=part, quantity=quantity)]
        )
    ended = set(links["old"][links["has_ended"]])
    kept = pd.concat([lines[~is_linked], *(own for stage, own in of_stage.items() if stage not in ended)])
    message = "The item is replaced. Its successor is planned from its own forecast, or from both histories."
    step.note(about_rows(lines[~lines["line"].isin(kept["line"])], "forecast_replaced", message))
    return kept.assign(stage=stages[kept["position"]]).sort_values("made", kind="stable", ignore_index=True)


def without_old_events(
    step: Step, lines: pd.DataFrame, links: pd.DataFrame, drivers: InheritedLines
) -> pd.DataFrame:
    """An item that has ended may still have events, and its forecast for those days would pass them on."""
    position, first, end = (lines[name].to_numpy(np.int64) for name in ("position", "first", "end"))
    apart = np.zeros(len(lines), np.bool_)
    for old, new, day in links.loc[links["has_ended"], ["old", "new", "day"]].to_numpy(np.int64).tolist():
        if len(at := np.flatnonzero(position == old)):
            apart[at] |= drivers.are_apart(old, new, day, first[at], end[at])
    message = (
        "The item is replaced, and the line is for days with an event or price that its successor has not."
    )
    step.note(about_rows(lines[apart], "forecast_replaced", message))
    return lines[~apart]


def _goes_on(lines: pd.DataFrame, today: int) -> bool:
    """One that has run out, or ends in zeros, knows of the item's end and says nothing of its successor."""
    latest = lines[lines["made"] == lines["made"].max()]
    last = latest[latest["end"] == latest["end"].max()]
    return bool(((last["end"] > today) & (last["quantity"] > 0)).any())


def without_lines_before(step: Step, lines: pd.DataFrame, since: "pd.Series[float]") -> pd.DataFrame:
    """Held against a history that was inherited or borrowed, they would show a bias that is not there."""
    day = since.reindex(lines["position"]).to_numpy(float)
    early = np.asarray((lines["first"] < day) & ((day < step.settings.today) | (lines["end"] <= day)))
    message = "It is for a time before the stage took over, or stopped borrowing, the demand of another."
    step.note(about_rows(lines[early], "forecast_replaced", message))
    return lines[~early]
