"""The guard: reasons to let a person look at a run before it becomes the latest."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.network import Network
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.runs.run import PREVIOUS, Step
from safetystock.tasks.schema.artifacts.scorecard import MEAN_STOCK
from safetystock.tasks.support.membership import places_among
from safetystock.tasks.support.wording import figure

# Rows also move from file to file, or age out of a rolling window. The table then loses less than this.
ROLLING_LOSS: Final = 0.01
# One day's deliveries can empty these, and planners clear out their levels.
_FLEETING: Final = ("open_orders", "backlog", "manual_levels")
# A slipped digit moves a stage's stock by more than this factor, and a night's new demand hardly ever.
LEAP: Final = 3.0


def reasons_to_hold(
    manifest: Manifest, total_cost: float, forecast_until: str | None, settings: Settings
) -> list[str]:
    if manifest.previous_problem:
        return [f"The published run could not be compared with: {manifest.previous_problem}"]
    previous = manifest.previous
    if previous is None:
        return []
    reasons = []
    for table, before in previous.table_rows.items():
        now = manifest.table_rows.get(table)
        if now is None and _shrank(before, 0, settings.max_shrink):
            reasons.append(f"The table {table}, which had {before:,} rows, is gone.")
        elif table in _FLEETING:
            continue
        elif _shrank(before, now or 0, settings.max_shrink):
            reasons.append(_shrinkage(f"table {table}", before, now or 0, settings.max_shrink))
        elif now is not None and _shrank(before, now, ROLLING_LOSS):
            files = previous.file_rows.get(table, {}), manifest.file_rows.get(table, {})
            reasons += _shrunken_files(*files, settings.max_shrink)
    if previous.forecast_until and forecast_until:
        # Past forecasts are most of its rows, so losing its future need not shrink the table much.
        was, reach = (
            (date.fromisoformat(day) - settings.as_of).days
            for day in (previous.forecast_until, forecast_until)
        )
        if was > 0 and _shrank(was, reach, settings.max_shrink):
            reasons.append(
                f"The forecast reached {previous.forecast_until}, and now ends on {forecast_until}."
            )
    if _moved(previous.total_cost, total_cost, settings.max_cost_change):
        reasons.append(
            f"The total cost moved from {previous.total_cost:,.0f} to {total_cost:,.0f}, by more than "
            f"max_cost_change ({100 * settings.max_cost_change:g}%)."
        )
    return reasons


def write_mean_stock(step: Step, network: Network, on_hand: Floats) -> None:
    """`on_hand` is stages by periods. Their mean hardly moves when a promotion or a season draws near."""
    units = on_hand.mean(axis=1).round(9)
    value = units * network.cumulative_cost
    step.write(MEAN_STOCK, {"stage": network.stages, "mean_on_hand": units, "mean_on_hand_value": value})


def stock_reasons(step: Step, manifest: Manifest, total_cost: float, network: Network) -> Iterator[str]:
    """The cost leaves cycle stock out, and so can even fall where a mistyped lot fills the shelves."""
    path = f"{PREVIOUS}/{MEAN_STOCK.file_name}"
    if manifest.previous is None or not (step.folder / path).exists():
        return
    before = step.read(MEAN_STOCK, path=path)
    now = step.read(MEAN_STOCK)
    was, value = (float(each["mean_on_hand_value"].sum()) for each in (before, now))
    stated = step.settings.max_stock_change
    limit = step.settings.max_cost_change if stated is None else stated
    is_said = _moved(manifest.previous.total_cost, total_cost, step.settings.max_cost_change)
    if _moved(was, value, limit) and not is_said:
        yield (
            f"The value on hand moved from {figure(was)} to {figure(value)}, by more than "
            f"max_stock_change ({100 * limit:g}%)."
        )
    yield from _largest_move(network, before, now, step.settings.max_stage_move)


def _largest_move(network: Network, before: pd.DataFrame, now: pd.DataFrame, limit: float) -> Iterator[str]:
    """Stock may only have changed its place, so a move counts as far as the linked stages gain or lose."""
    place = places_among(now["stage"], before["stage"])
    units, value = now["mean_on_hand"].to_numpy(), now["mean_on_hand_value"].to_numpy()
    was = np.where(place >= 0, before["mean_on_hand_value"].to_numpy()[place], value)
    had = np.where(place >= 0, before["mean_on_hand"].to_numpy()[place], units)
    move = value - was
    group = network.arcs.groups(network.size)
    net = np.bincount(group, move)[group]
    size = np.minimum(np.abs(move), net * np.sign(move))
    size *= np.maximum(value, was) > LEAP * np.minimum(value, was)
    total = float(before["mean_on_hand_value"].sum())
    # In a small network, any stage is a large share of the whole.
    least = total * max(limit, 1 / max(int((before["mean_on_hand_value"] > 0).sum()), 1))
    if size[at := int(size.argmax())] > least + 1e-6:
        yield (
            f"The stock of {network.stages[at]!r} moved from {figure(had[at])} to {figure(units[at])} "
            f"units on hand, and from {figure(was[at])} to {figure(value[at])} in value. That is more than "
            f"max_stage_move ({100 * limit:g}%) of the network's."
        )


def _shrunken_files(before: Mapping[str, int], now: Mapping[str, int], limit: float) -> Iterator[str]:
    """One site's extract can be cut short while the table as a whole looks much the same."""
    replaced = len(now) >= len(before)
    for file, rows in before.items():
        if file in now and _shrank(rows, now[file], limit):
            yield _shrinkage(f"file {file}", rows, now[file], limit)
        elif file not in now and not replaced and _shrank(rows, 0, limit):
            yield f"The file {file}, which had {rows:,} rows, is gone."


def _moved(before: float, now: float, limit: float) -> bool:
    return abs(now - before) > (limit + 1e-9) * before


def _shrank(before: int, now: int, limit: float) -> bool:
    return now < (1 - limit) * before - 1e-9


def _shrinkage(what: str, before: int, now: int, limit: float) -> str:
    return f"The {what} shrank from {before:,} to {now:,} rows, by more than max_shrink ({100 * limit:g}%)."
