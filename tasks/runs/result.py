"""What a finished run tells its caller."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from safetystock.tasks.runs.manifest import RunFigures
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.catalogue import artifact_named


@dataclass(frozen=True, kw_only=True)
class RunResult(RunFigures):
    """A complete run: which it is, and its figures. Costs are a year's.

    `published` says whether it became the network's latest, and `held` gives the guard's reasons if not.
    """

    network: str
    run_id: str
    run_dir: Path
    published: bool
    held: tuple[str, ...]

    def table(self, artifact: str = "plan") -> pd.DataFrame:
        """One of the run's Parquet tables, by its name in the data dictionary."""
        return StoredRun(self.run_dir).read(artifact_named(artifact))

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "network": self.network,
            "run_id": self.run_id,
            **asdict(self),
            "run_dir": str(self.run_dir),
            "held": list(self.held),
        }


def result_of(run_folder: Path) -> RunResult:
    run = StoredRun(run_folder)
    manifest = run.manifest
    return RunResult(
        network=manifest.network,
        run_id=manifest.run_id,
        run_dir=run_folder.absolute(),
        published=manifest.purpose == "publish" and not manifest.held,
        held=tuple(manifest.held),
        **vars(run.summary),
    )
