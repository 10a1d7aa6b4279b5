"""A run that is under way, as the seven tasks and a user's own take it."""

from pathlib import Path

import pandas as pd

from safetystock.tasks.runs.run import Run, findings_so_far
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.catalogue import artifact_named


class OpenRun:
    """A run between its steps. It holds no data, so it is cheap to hand to any task."""

    # No dataclass: Prefect would take that apart, and could then not tell which task it came from.
    def __init__(self, run: Run) -> None:
        self._run = run

    @property
    def run_dir(self) -> Path:
        return self._run.folder

    @property
    def run_id(self) -> str:
        return self._run.folder.name

    def table(self, artifact: str) -> pd.DataFrame:
        """A table that a finished step has written. `findings` has those of all steps so far."""
        run, wanted = StoredRun(self.run_dir), artifact_named(artifact)
        is_gathered = wanted is not FINDINGS or run.manifest.state == "complete"
        return run.read(wanted) if is_gathered else findings_so_far(self.run_dir)

    def __repr__(self) -> str:
        return f"OpenRun({str(self.run_dir)!r})"


def for_steps(run: OpenRun) -> Run:
    return run._run
