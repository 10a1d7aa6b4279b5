"""A network's folder under OUT: its runs, which of them is published, and the lock that orders changes."""

import getpass
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Final

from filelock import FileLock, Timeout

from safetystock.tasks.runs.manifest import MANIFEST, SEAL, Manifest
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import write_text
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import progress

LATEST: Final = "latest.json"


@dataclass(frozen=True)
class NetworkRuns:
    """The folder OUT/NETWORK."""

    folder: Path

    @property
    def runs(self) -> list[Path]:
        """Oldest first."""
        return sorted(path.parent for path in self.folder.glob(f"runs/[!.]*/{MANIFEST}"))

    @property
    def sweeps(self) -> list[Path]:
        """Those that have ended, oldest first."""
        return sorted(path.parent for path in self.folder.glob("sweeps/[!.]*/sweep.parquet"))

    @property
    def killed_sweeps(self) -> list[Path]:
        killed = []
        for folder in sorted(self.folder.glob("sweeps/[!.]*/")):
            # One that is just starting has nothing in it until it holds its lock.
            if not (folder / "sweep.parquet").exists() and any(folder.glob("[!.]*")):
                with suppress(Timeout, PermissionError), sweep_lock(folder).acquire(timeout=0):
                    killed += [folder] * (not (folder / "sweep.parquet").exists())
        return killed

    @property
    def backtests(self) -> list[Path]:
        return sorted(path.parent for path in self.folder.glob("backtests/[!.]*/backtest.html"))

    @property
    def publications(self) -> list[dict[str, Any]]:
        """Every time that a run became the latest, newest first."""
        path = self.folder / LATEST
        try:
            latest = json.loads(path.read_bytes())
            entries = [latest, *latest.pop("earlier", [])]
            return [{**entry, "run_id": Path(entry["run_id"]).name} for entry in entries]
        except FileNotFoundError:
            return []
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            remedy = "Name the right run's folder with `safetystock publish RUN`."
            raise InputError(Fault("This file is damaged.", remedy, str(path))) from error

    @property
    def latest(self) -> Path | None:
        """The published run."""
        return next((self.folder / "runs" / entry["run_id"] for entry in self.publications), None)

    @property
    def ever_published(self) -> set[str]:
        return {entry["run_id"] for entry in self.publications}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other run, publication or pruning of this network is under way."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress.info(f"Waiting for another run of {self.folder.name} to end.")
        while not lock.is_locked:
            stop_if_interrupted()
            with suppress(Timeout):
                lock.acquire(timeout=1)
        try:
            yield
        finally:
            lock.release()

    def make_latest(self, manifest: Manifest, approved: bool = False) -> None:
        """Publish a complete run. The caller holds the lock."""
        try:
            earlier = self.publications
        except InputError:
            earlier = []
        # One file, so that one rename both publishes and records it.
        latest = {
            "run_id": manifest.run_id,
            "published_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "approved_by": _user() if approved else None,
            "earlier": earlier,
        }
        write_text(self.folder / LATEST, json.dumps(latest, indent=2) + "\n")


def sweep_lock(folder: Path) -> FileLock:
    """A sweep holds it for as long as it lives."""
    return FileLock(folder / ".lock")


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # containers run under ids that have no name
        return str(os.getuid())


def runs_of(source_folder: Path, out: Path) -> NetworkRuns:
    """A network has the name of its folder as it was given: a link to tonight's drop keeps its own name."""
    return NetworkRuns(out / Path(os.path.normpath(source_folder.absolute())).name)


def all_networks(out: Path) -> list[NetworkRuns]:
    return [NetworkRuns(runs.parent) for runs in sorted(out.glob("*/runs"))]


def find_network(network: str | Path, out: Path) -> NetworkRuns:
    """By the network's name, its input folder, or its folder under OUT."""
    if NetworkRuns(Path(network)).runs:
        return NetworkRuns(Path(network))
    history = runs_of(Path(network), out)
    if not (history.folder / "runs").is_dir():
        known = ", ".join(other.folder.name for other in all_networks(out)) or "none"
        message = f"{out} has no runs of this network. Networks there: {known}."
        raise InputError(Fault(message, "Check the name, or give --out.", value=str(network)))
    return history


def find_run(run: str | Path, out: Path) -> Path:
    """A run's folder, from that folder, its id, or a network's name or folder for its published run."""
    given = Path(run)
    if (given / MANIFEST).is_file() or (given / SEAL).is_file():
        return given
    by_id = [
        found for history in all_networks(out) if (found := history.folder / "runs" / given.name).is_dir()
    ]
    if given.name not in ("", "..") and len(by_id) == 1:
        return by_id[0]
    if by_id and given.name not in ("", ".."):
        raise InputError(Fault("Several networks have such a run.", "Give its folder.", value=str(run)))
    history = NetworkRuns(given) if NetworkRuns(given).runs else runs_of(given, out)
    if latest := history.latest:
        return latest
    if history.runs:
        remedy = "Give a run's id from `safetystock runs`."
        raise InputError(Fault("No run of this network has been published.", remedy, value=str(run)))
    remedy = "Give a run's folder, an id from `safetystock runs`, or a network's name; check --out."
    raise InputError(Fault(f"There is no such run, or published network, in {out}.", remedy, value=str(run)))
