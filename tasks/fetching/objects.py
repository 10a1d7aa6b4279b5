"""Copies of the files that the mapping names by URL."""

import errno
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.locate import is_clutter, names_of, split_place
from safetystock.tasks.extracts.mapping.options import TableMapping, is_url
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import may_pass, retrying

_VERSION = ("size", "ETag", "etag", "generation", "mtime", "LastModified")


def fetch_objects(mapping: TableMapping, folder: Path) -> dict[str, Path]:
    parts = (part for table in TABLES for each in mapping.sections(table) for part in (each, *each.join))
    urls = sorted({str(part.file) for part in parts if is_url(part.file)})
    return retrying(partial(_fetch, urls, folder))


def _fetch(urls: list[str], folder: Path) -> dict[str, Path]:
    """They are listed before and after, so that an upload under way is not read in part."""
    url, files = "", {}
    try:
        listed = {}
        for url in urls:
            listed[url] = _listing(url)
        for url, objects in listed.items():
            for name, (path, _) in objects.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                _storage(url)[0].get_file(path, str(folder / name))
                limits.check_file_size(folder / name, name)
                files[name] = folder / name
        for url in urls:
            if _listing(url) != listed[url]:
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


def _listing(url: str) -> dict[str, tuple[str, list[Any]]]:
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
    limits.check_limit(len(names), limits.MAX_FILES, "files in a table", url)
    limits.check_limit(
        max(objects[name][1][0] or 0 for name in names), limits.MAX_FILE_BYTES, "bytes in a file", url
    )
    return {name: objects[name] for name in names}
