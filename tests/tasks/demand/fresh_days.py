"""Plans from a history, held against days that the plan never saw. Nothing here is shared with the fit."""

import numpy as np
import pandas as pd

from tests.networks import run_network

TODAY = pd.Timestamp("2026-01-05")
HISTORY_DAYS = 730


def calendar(fresh, today=TODAY, past=HISTORY_DAYS):
    """The days of the history, and then `fresh` more."""
    return pd.date_range(today - pd.Timedelta(days=past), periods=past + fresh, name="date")


def as_csv(demand, today):
    lines = demand[demand.index < today].rename_axis(columns="stage").stack().rename("quantity")
    return lines.reset_index().to_csv(index=False)


def plan_of(folder, demand, lead_times, settings="", today=TODAY, **tables):
    """`demand` is dates by items. Each item is planned as a lone stage at each lead time, as `item/time`."""
    copies = pd.concat([demand.add_suffix(f"/{time}") for time in lead_times], axis=1)
    stages = pd.DataFrame(
        {"stage": copies.columns, "cost": 1, "lead_time": np.repeat(lead_times, demand.shape[1])}
    )
    tables = {"bom": "parent,component\n", "stages": stages.to_csv(index=False), **tables}
    return run_network(folder, f"as_of = {today.date()}\n{settings}", demand=as_csv(copies, today), **tables)


def surplus(result, demand, time, starts, today=TODAY):
    """Windows by items: the level less the demand over `time` days, for the windows of the first `starts`."""
    levels = result.table().set_index("stage")["base_stock"][[f"{item}/{time}" for item in demand]].to_numpy()
    fresh = demand[demand.index >= today].to_numpy()[: starts + time - 1]
    return levels - np.lib.stride_tricks.sliding_window_view(fresh, time, axis=0).sum(axis=2)


def covered(result, demand, time, starts=7, today=TODAY):
    return (surplus(result, demand, time, starts, today) >= -1e-9).mean()


def pinball(result, demand, time, starts=7, today=TODAY):
    spare = surplus(result, demand, time, starts, today)
    return np.maximum(0.05 * spare, -0.95 * spare).mean()


def frame(values, days):
    return pd.DataFrame(np.maximum(values, 0).round(3), days).add_prefix("P")
