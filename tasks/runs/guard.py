"""The guard: reasons to let a person look at a run before it becomes the latest."""

from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.settings import Settings


def reasons_to_hold(manifest: Manifest, total_cost: float, settings: Settings) -> list[str]:
    if manifest.previous_problem:
        return [f"The published run could not be compared with: {manifest.previous_problem}"]
    previous = manifest.previous
    if previous is None:
        return []
    reasons = [
        f"The table {table} shrank from {before:,} to {now:,} rows, by more than max_shrink "
        f"({settings.max_shrink:.0%})."
        for table, before in previous.table_rows.items()
        if (now := manifest.table_rows.get(table, 0)) < (1 - settings.max_shrink) * before - 1e-9
    ]
    if abs(total_cost - previous.total_cost) > (settings.max_cost_change + 1e-9) * previous.total_cost:
        reasons.append(
            f"The total cost moved from {previous.total_cost:,.0f} to {total_cost:,.0f}, by more than "
            f"max_cost_change ({settings.max_cost_change:.0%})."
        )
    return reasons
