"""A finished run's tables, each read when it is first needed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Final

import pandas as pd
import pyarrow as pa

from safetystock.tasks.report.order_lists import OrderLists, order_lists
from safetystock.tasks.runs.manifest import Manifest, RunFigures
from safetystock.tasks.schema.artifacts.published import BASELINES, CHANGES, FINDINGS, PLAN, TARGETS
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.storage import no_rows, read_artifact, stored_rows

MOST_LISTED_TARGETS: Final = 100_000


@dataclass(frozen=True)
class RunTables:
    folder: Path
    manifest: Manifest

    def read(self, artifact: Artifact, *names: str, stages: pd.Index | None = None) -> pd.DataFrame:
        if self.manifest.format_version < artifact.since:
            return no_rows(artifact, names)
        return read_artifact(self.folder / artifact.file_name, artifact, list(names) or None, stages)

    @property
    def summary(self) -> RunFigures:
        if self.manifest.summary is None:
            raise ValueError(f"Run {self.manifest.run_id} has no plan to report.")
        return self.manifest.summary

    @cached_property
    def plan(self) -> pd.DataFrame:
        return self.read(PLAN)

    @cached_property
    def _labels(self) -> pd.DataFrame:
        return self.plan.set_index("stage")[["name", "site"]]

    def named(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows that have a `stage`, numbered anew and with its `name` and `site`."""
        labels = self._labels.reindex(rows["stage"])
        return rows.reset_index(drop=True).assign(name=labels["name"].array, site=labels["site"].array)

    @cached_property
    def has_sites(self) -> bool:
        """Whether totals by site and by item say more than the plan does."""
        return bool(self.plan["site"].nunique(dropna=False) > 1)

    @cached_property
    def has_segments(self) -> bool:
        return bool(self.plan["segment"].notna().any())

    @cached_property
    def target_count(self) -> int:
        has_targets = self.manifest.format_version >= TARGETS.since
        return stored_rows(self.folder / TARGETS.file_name) if has_targets else 0

    @cached_property
    def listed_targets(self) -> pd.DataFrame:
        """As many as a workbook opens quickly with."""
        if self.target_count <= MOST_LISTED_TARGETS:
            return self.read(TARGETS)
        count = MOST_LISTED_TARGETS * len(self.plan) // self.target_count
        return self.read(TARGETS, stages=pd.Index(self.plan.nlargest(count, "holding_cost")["stage"]))

    @cached_property
    def baselines(self) -> pd.DataFrame:
        return self.read(BASELINES)

    @cached_property
    def changes(self) -> pd.DataFrame:
        return self.read(CHANGES)

    @cached_property
    def findings(self) -> pd.DataFrame:
        return self.read(FINDINGS)

    @cached_property
    def lists(self) -> OrderLists | None:
        return order_lists(self.summary, self.read)


def records(table: pd.DataFrame, names: Iterable[str] | None = None) -> list[dict[str, Any]]:
    """Its rows as plain values, with None for an empty cell."""
    columns = {name: pa.array(table[name], from_pandas=True) for name in (table if names is None else names)}
    rows: list[dict[str, Any]] = pa.table(columns).to_pylist()
    return rows
