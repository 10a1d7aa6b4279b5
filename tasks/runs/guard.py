"""The guard: reasons to let a person look at a run before it becomes the latest."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Final

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.runs.manifest import Manifest

# Rows also move from file to file, or age out of a rolling window. The table then loses less than this.
ROLLING_LOSS: Final = 0.01
# One day's deliveries can empty these, and planners clear out their levels.
_FLEETING: Final = ("open_orders", "backlog", "manual_levels")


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
    if abs(total_cost - previous.total_cost) > (settings.max_cost_change + 1e-9) * previous.total_cost:
        reasons.append(
            f"The total cost moved from {previous.total_cost:,.0f} to {total_cost:,.0f}, by more than "
            f"max_cost_change ({100 * settings.max_cost_change:g}%)."
        )
    return reasons


def _shrunken_files(before: Mapping[str, int], now: Mapping[str, int], limit: float) -> Iterator[str]:
    """One site's extract can be cut short while the table as a whole looks much the same."""
    replaced = len(now) >= len(before)
    for file, rows in before.items():
        if file in now and _shrank(rows, now[file], limit):
            yield _shrinkage(f"file {file}", rows, now[file], limit)
        elif file not in now and not replaced and _shrank(rows, 0, limit):
            yield f"The file {file}, which had {rows:,} rows, is gone."


def _shrank(before: int, now: int, limit: float) -> bool:
    return now < (1 - limit) * before - 1e-9


def _shrinkage(what: str, before: int, now: int, limit: float) -> str:
    return f"The {what} shrank from {before:,} to {now:,} rows, by more than max_shrink ({100 * limit:g}%)."
