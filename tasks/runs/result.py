"""What a finished run tells its caller."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from safetystock.tasks.artifacts.registry import artifact_named
from safetystock.tasks.runs.stored import StoredRun


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """A complete run. Costs are a year's. `published` says whether it became the network's latest."""

    network: str
    run_id: str
    run_dir: Path
    total_cost: float
    optimum_cost: float
    lower_bound: float
    gap: float
    status: str
    solve_seconds: float
    work: int
    stages: int
    stocked_stages: int
    safety_stock_value: float
    warnings: int
    published: bool
    held: tuple[str, ...]

    def table(self, artifact: str = "plan") -> pd.DataFrame:
        """One of the run's Parquet tables, by its name in the data dictionary."""
        return StoredRun(self.run_dir).read(artifact_named(artifact))

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {**asdict(self), "run_dir": str(self.run_dir), "held": list(self.held)}


def result_of(run_folder: Path) -> RunResult:
    run = StoredRun(run_folder)
    manifest = run.manifest
    return RunResult(
        network=manifest.network,
        run_id=manifest.run_id,
        run_dir=run_folder.absolute(),
        published=manifest.purpose == "publish" and not manifest.held,
        held=tuple(manifest.held),
        **run.summary.model_dump(),
    )
