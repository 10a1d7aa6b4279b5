"""A network's folder under OUT: its runs, which of them is published, and the lock that orders changes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from safetystock.tasks.runs.manifest import MANIFEST, SEAL, Manifest, read_manifest
from safetystock.tasks.runs.publications import LATEST, Entry, read_log
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import progress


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
    def archive(self) -> Path:
        """What is left of published runs that were pruned."""
        return self.folder / "pruned"

    @property
    def publications(self) -> list[Entry]:
        """Every time that a run became the latest, newest first."""
        return read_log(self.folder / LATEST)

    @property
    def latest(self) -> Path | None:
        """The published run."""
        return next((self.folder / "runs" / entry["run_id"] for entry in self.publications), None)

    @property
    def ever_published(self) -> set[str]:
        return {entry["run_id"] for entry in self.publications}

    def awaits(self, manifest: Manifest) -> bool:
        """Whether the run is meant to become the latest, and has not yet."""
        if manifest.purpose != "publish" or manifest.held:
            return False
        with suppress(InputError):
            return manifest.run_id not in self.ever_published
        return True

    def published_since(self, manifest: Manifest) -> str | None:
        """The latest run, if it has become that since this one began."""
        with suppress(InputError):
            latest = self.latest
            if latest and manifest.previous_problem:
                return latest.name if latest.name > manifest.run_id else None
            if latest and latest.name != (manifest.previous and manifest.previous.run_id):
                return latest.name
        return None

    @property
    def is_backfill(self) -> bool | None:
        """Whether its runs are backfilled nights. None if no run tells."""
        for folder in reversed(self.runs):
            with suppress(InputError, PermissionError):
                return read_manifest(folder).backfill
        return None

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


def sweep_lock(folder: Path) -> FileLock:
    """A sweep holds it for as long as it lives."""
    return FileLock(folder / ".lock")


def network_of(run_folder: Path) -> tuple[NetworkRuns, Path]:
    """The network that a run lies in, and the run's folder there."""
    manifest = read_manifest(run_folder)
    # As given first, because runs/ may be a link to another disk.
    for place in Path(os.path.normpath(run_folder.absolute())), run_folder.resolve():
        if place.parts[-2:] == ("runs", manifest.run_id):
            return NetworkRuns(place.parent.parent), place
    remedy = f"Move it to OUT/{manifest.network}/runs/{manifest.run_id}."
    raise InputError(Fault("This run is not among its network's runs.", remedy, str(run_folder)))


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


def find_run(run: str | Path, out: Path, newest: bool = False) -> Path:
    """A run's folder, from that folder, its id, or a network's name or folder for its published run.

    With `newest`, a network stands for its newest run, whatever became of that.
    """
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
    if given.name not in ("", "..") and any(
        (each.archive / given.name).is_dir() for each in all_networks(out)
    ):
        raise InputError(
            Fault("This run was pruned.", "`safetystock history` still has its plan.", value=str(run))
        )
    history = NetworkRuns(given) if NetworkRuns(given).runs else runs_of(given, out)
    if newest and history.runs:
        return history.runs[-1]
    if latest := history.latest:
        return latest
    if history.runs:
        remedy = "Give a run's id from `safetystock runs`."
        raise InputError(Fault("No run of this network has been published.", remedy, value=str(run)))
    remedy = "Give a run's folder, an id from `safetystock runs`, or a network's name; check --out."
    raise InputError(Fault(f"There is no such run, or published network, in {out}.", remedy, value=str(run)))
