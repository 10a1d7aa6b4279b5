"""Copies of the files that the mapping names by URL."""

import errno
import posixpath
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.lake_tables import refuse_lake_tables
from safetystock.tasks.extracts.locate import is_clutter, names_of, split_place
from safetystock.tasks.extracts.mapping.options import TableMapping, is_url
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import may_pass, retrying

_VERSION = ("size", "ETag", "etag", "generation", "mtime", "LastModified")


def fetch_objects(mapping: TableMapping, folder: Path) -> dict[str, Path]:
    tables = {
        str(part.file): table
        for table in TABLES
        for each in mapping.sections(table)
        for part in (each, *each.join)
        if is_url(part.file)
    }
    return retrying(partial(_fetch, tables, folder))


def _fetch(tables: dict[str, str], folder: Path) -> dict[str, Path]:
    """They are listed before and after, so that an upload under way is not read in part."""
    url, files = "", {}
    urls = sorted(tables)
    try:
        listed = {}
        for url in urls:
            listed[url] = _listing(url, tables[url])
        for url, objects in listed.items():
            for name, (path, _) in objects.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                _storage(url)[0].get_file(path, str(folder / name))
                limits.check_file_size(folder / name, name)
                files[name] = folder / name
        for url in urls:
            if _listing(url, tables[url]) != listed[url]:
                raise OSError(errno.EAGAIN, "its files changed while they were read")
        return files
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = str(getattr(error, "strerror", None) or error).rstrip(".")
        is_lasting = isinstance(error, ValueError | ImportError | PermissionError)
        if is_lasting or "credentials" in reason.lower():
            remedy = "Check the URL and the credentials in the environment, and install the extra `storage`."
            raise InputError(Fault(f"It cannot be read: {reason}.", remedy, url)) from None
        if isinstance(error, OSError) and not may_pass(error):
            raise
        raise OSError(errno.EIO, f"It cannot be read: {reason}", url) from None


def _storage(url: str) -> tuple[Any, str]:
    import fsspec

    storage, path = fsspec.core.url_to_fs(split_place(url)[0])
    return storage, path.rstrip("/")


def _listing(url: str, table: str) -> dict[str, tuple[str, list[Any]]]:
    """Each object's path and version, by its name among the run's inputs."""
    (storage, root), base = _storage(url), split_place(url)[1]
    storage.invalidate_cache()
    try:
        found = storage.find(root, detail=True)
    except FileNotFoundError:
        found = {}
    objects = {}
    for path, info in found.items():
        below = PurePosixPath(path).relative_to(root)
        if (
            info.get("type") != "directory"
            and not path.endswith("/")
            and not any(map(is_clutter, below.parts))
        ):
            objects[PurePosixPath(base, below).as_posix()] = path, [info.get(key) for key in _VERSION]
    if not (names := names_of(url, "", objects)):
        raise InputError(Fault("There is no such file.", "Correct `file`.", url))
    refuse_lake_tables((objects[name][0] for name in names), _lister(storage, root, found), url, table)
    limits.check_limit(len(names), limits.MAX_FILES, "files in a table", url)
    limits.check_limit(
        max(objects[name][1][0] or 0 for name in names), limits.MAX_FILE_BYTES, "bytes in a file", url
    )
    return {name: objects[name] for name in names}


def _lister(storage: Any, root: str, found: Iterable[str]) -> Callable[[str], list[str] | None]:
    """What lies below `root` has been `found` already, so that only the folders above cost a request."""
    below = defaultdict(list)
    for path in found:
        folder, name = posixpath.split(path)
        below[folder].append(name)

    def names_in(folder: str) -> list[str] | None:
        if folder.startswith(f"{root}/"):
            return below.get(folder)
        if "://" in folder:  # a web server may answer any address with a page of links
            return None
        try:
            return [posixpath.basename(path) for path in storage.ls(folder, detail=False)] or None
        except Exception:  # the account may see only its own prefix, which each store says in its own way
            return None

    return names_in
