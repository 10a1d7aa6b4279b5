"""Copying a run's inputs before anything reads them, and only once nobody is writing them."""

import os
import shutil
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Final, TypeAlias

from safetystock.tasks.runs.manifest import FileRecord
from safetystock.tasks.runs.run import INPUTS, describe_file
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import sha256, writing
from safetystock.tasks.support.progress import progress

PATIENCE_SECONDS: Final = 60.0
POLL_SECONDS: Final = 0.25
# Only a file changed this recently is looked for among the files that programs hold open.
RECENT_SECONDS: Final = 600.0

InputFiles: TypeAlias = Mapping[str, Path]
Stamps: TypeAlias = dict[str, tuple[int, int]]


def take_snapshot(
    locate: Callable[[], InputFiles], run_folder: Path, settle_seconds: float, stored: Mapping[str, Path]
) -> list[FileRecord]:
    """Copy what `locate` finds. `stored` has earlier runs' inputs by hash: those are linked, not copied."""
    deadline = time.monotonic() + settle_seconds + PATIENCE_SECONDS
    announced = False
    while True:
        sources = locate()
        before = _stamps(sources)
        busy = _wait_until_settled(sources, before, settle_seconds)
        if not busy:
            records = [store(path, run_folder, name, stored) for name, path in sorted(sources.items())]
            busy = _differing(before, _stamps(locate()))
            if not busy:
                return records
            shutil.rmtree(run_folder / INPUTS)
        if time.monotonic() > deadline:
            remedy = "Run again once the export has ended. Export under another name and rename when done."
            raise InputError(Fault("This file is still being written.", remedy, name) for name in busy)
        if not announced:
            progress.info(f"Waiting for {busy[0]}, which is still being written.")
            announced = True
        time.sleep(POLL_SECONDS)


def _stamps(sources: InputFiles) -> Stamps:
    return {name: ((stat := path.stat()).st_size, stat.st_mtime_ns) for name, path in sources.items()}


def _differing(before: Stamps, after: Stamps) -> list[str]:
    return sorted(name for name in before.keys() | after.keys() if before.get(name) != after.get(name))


def _wait_until_settled(sources: InputFiles, stamps: Stamps, settle_seconds: float) -> list[str]:
    """The names of the files that are still being written."""
    ages = {name: time.time() - changed / 1e9 for name, (_, changed) in stamps.items()}
    recent = {name: sources[name] for name, age in ages.items() if age < max(RECENT_SECONDS, settle_seconds)}
    if not settle_seconds or not recent:
        return []
    # A file server's clock may run ahead of ours, which makes an age negative.
    time.sleep(max(0.0, settle_seconds - max(0.0, min(ages.values()))))
    held = _open_for_writing(recent.values())
    return _differing(stamps, _stamps(sources)) or [name for name, path in recent.items() if path in held]


def _open_for_writing(paths: Iterable[Path]) -> set[Path]:
    """As far as this user can see on this machine; only Linux tells how a file was opened."""
    import psutil

    if not psutil.LINUX:
        return set()
    wanted = {str(path.resolve()): path for path in paths}
    held: set[Path] = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            files = process.open_files()
            held |= {wanted[file.path] for file in files if file.path in wanted and file.mode != "r"}
    return held


def store(source: Path, run_folder: Path, name: str, stored: Mapping[str, Path]) -> FileRecord:
    path = f"{INPUTS}/{name}"
    content = sha256(source)
    earlier = stored.get(content)
    if earlier and earlier.is_file() and sha256(earlier) == content:
        link_or_copy(earlier, run_folder / path)
        return FileRecord(path=path, sha256=content, bytes=earlier.stat().st_size)
    with writing(run_folder / path) as draft:
        shutil.copyfile(source, draft)
    return describe_file(run_folder, path)


def link_or_copy(source: Path, target: Path) -> None:
    """Give a stored file a second name. That is safe because none is ever rewritten in place."""
    with writing(target) as draft:
        try:
            os.link(source, draft)
        except OSError:  # another file system, or one without links
            shutil.copyfile(source, draft)
