"""latest.json: the published run, and the log of all publications. Each entry's hash covers all before it."""

import getpass
import hashlib
import json
import os
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Final, TypeAlias

from safetystock.tasks.runs.manifest import MANIFEST
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256, write_text

LATEST: Final = "latest.json"
# Entries for runs of earlier formats may have been written without a hash.
HASHED_SINCE_FORMAT: Final = 3

Entry: TypeAlias = dict[str, Any]


def read_log(path: Path) -> list[Entry]:
    """Newest first."""
    try:
        latest = json.loads(path.read_bytes())
        entries = [latest, *latest.pop("earlier", [])]
        return [{**entry, "run_id": Path(entry["run_id"]).name} for entry in entries]
    except FileNotFoundError:
        return []
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        remedy = "Restore it from a backup, or name the right run's folder with `safetystock publish RUN`."
        raise InputError(Fault("This file is damaged.", remedy, str(path))) from error


def add_entry(path: Path, run_folder: Path, approved: bool, reason: str | None) -> None:
    """One file, so that one rename both publishes and records it. A damaged one is kept beside it."""
    now = datetime.now(UTC)
    try:
        earlier = read_log(path)
    except InputError:
        earlier = []
        path.with_name(f"latest-damaged-{now:%Y%m%d-%H%M%S-%f}.json").write_bytes(path.read_bytes())
    entry = {
        "run_id": run_folder.name,
        "published_at": now.isoformat(timespec="seconds"),
        "approved_by": _user() if approved else None,
        "reason": reason,
        "manifest_sha256": sha256(run_folder / MANIFEST),
    }
    *_, (_, own_hash) = _hashes([entry, *earlier])
    write_text(path, json.dumps({**entry, "sha256": own_hash, "earlier": earlier}, indent=2) + "\n")


def log_problems(path: Path, run_folder: Path, format_version: int) -> Iterator[str]:
    """What was changed in the log, and whether this run is still the one that it published."""
    try:
        entries = read_log(path)
    except InputError:
        yield f"{LATEST} is damaged."
        return
    follows_hashed = False
    for entry, expected in _hashes(entries):
        is_own = entry["run_id"] == run_folder.name
        needs_hash = follows_hashed or "manifest_sha256" in entry
        needs_hash |= is_own and format_version >= HASHED_SINCE_FORMAT
        if entry.get("sha256", None if needs_hash else expected) != expected:
            yield f"{LATEST} was changed, at or just before the publication of run {entry['run_id']}."
        elif is_own and entry.get("manifest_sha256") not in (None, sha256(run_folder / MANIFEST)):
            yield f"{MANIFEST} is not the one that {LATEST} published."
        follows_hashed |= "sha256" in entry


def _hashes(entries: list[Entry]) -> Iterator[tuple[Entry, str]]:
    """Oldest first, each with the hash that it should have."""
    before = ""
    for entry in reversed(entries):
        facts = json.dumps({name: value for name, value in entry.items() if name != "sha256"}, sort_keys=True)
        expected = hashlib.sha256((before + facts).encode()).hexdigest()
        yield entry, expected
        before = str(entry.get("sha256", expected))


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # containers run under ids that have no name
        return str(os.getuid())
