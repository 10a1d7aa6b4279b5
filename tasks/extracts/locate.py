"""Which files hold which table: first in the network's folder, then among a run's copies."""

import hashlib
import posixpath
import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Final

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.lake_tables import refuse_local_lake_tables
from safetystock.tasks.extracts.mapping.options import TableMapping, is_url
from safetystock.tasks.extracts.vocabulary import FILE_WORDS, plain_header
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import raise_if_passing

_ENDING: Final = re.compile(r"\.((csv|tsv|txt)(\.gz)?|xls[xm]?|parquet)$", re.IGNORECASE)
_PROSE: Final = re.compile(r"\.(md|pdf|docx?|png|jpe?g|py|sql|toml|log)$", re.IGNORECASE)
_MARKERS: Final = ("_SUCCESS", "_metadata", "_common_metadata", "Thumbs.db", "desktop.ini")
_SPELLINGS: Final = {"leadtimes": "lead_times", "stock_outs": "stockouts", "forecasts": "forecast"}
_WILDCARD: Final = re.compile(r"[*?]")


def find_sources(folder: Path, mapping: TableMapping, given: Collection[str] = ()) -> dict[str, Path]:
    """Every local file that a run needs and was not `given`, by the name that the reader knows it by."""
    if not folder.is_dir():
        raise InputError(Fault("There is no such folder.", "Name the network's folder.", str(folder)))
    found: dict[str, Path] = {}
    faults: list[Fault] = []
    for table in TABLES:
        for source in mapping.sections(table):
            places = [*[source.file] * (not source.query), *(join.file for join in source.join)]
            for file in (each for each in places if not is_url(each) and each not in given):
                try:
                    files = _mapped(folder, file, table) if file else _by_own_name(folder, table, mapping)
                    refuse_local_lake_tables(files.values(), file or table, table)
                    limits.check_limit(len(files), limits.MAX_FILES, "files in a table", file or table)
                    for name, path in files.items():
                        limits.check_file_size(path, name)
                    found |= files
                except InputError as error:
                    faults += error.faults
                except OSError as error:
                    faults.append(unopened(error, file or table))
    if faults:
        raise InputError(dict.fromkeys(faults))
    return dict(sorted(found.items()))


def passed_over(folder: Path, mapping: TableMapping, read: Iterable[str]) -> list[str]:
    """Files and folders that look meant for a table, but are not among those `read`."""
    read = set(read)
    places = {name.partition("/")[0] for name in read}
    unread: set[str] = set()
    for table in TABLES:
        for source in mapping.sections(table):
            if source.file:
                start, base, pattern = split_place(source.file)
                if not pattern and (folder / start).is_dir():
                    unread |= {f"{base}/{name}" for name in _files_in(folder / start)}
                continue
            for path in folder.iterdir():
                if path.is_dir() and table_of(path.name) == table:
                    unread |= {f"{path.name}/{name}" for name in _files_in(path)}
                elif path.name not in places and _is_named_after(path.name, table):
                    unread.add(path.name)
    # A name that is not valid UTF-8 could not be recorded.
    return sorted(name.encode(errors="replace").decode() for name in unread - read)[: limits.MAX_FILES]


def _files_in(folder: Path) -> list[str]:
    paths = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return [
        path.as_posix()
        for path in paths
        if not any(is_clutter(part) or part in _MARKERS for part in path.parts)
    ]


def _is_named_after(name: str, table: str) -> bool:
    """As demand.json, demands.csv and "demand (2).csv" are. A "source" may be anything's."""
    word = (table if table == "sources" else table.removesuffix("s")).replace("_", "[ _-]?")
    return bool(re.match(rf"{word}s?(?![a-z])", name, re.IGNORECASE)) and not _PROSE.search(name)


def names_of(file: str | None, table: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that a source's `file` setting stands for, in natural order."""
    if file is None:
        return sorted((name for name in names if table_of(name) == table), key=_natural)
    _, base, pattern = split_place(file)
    target = PurePosixPath(base, pattern)
    return sorted((name for name in names if _covers(target, PurePosixPath(name))), key=_natural)


def stem(name: str) -> str:
    return _ENDING.sub("", PurePosixPath(name).name)


def _is_extract(path: Path) -> bool:
    # A broken link is listed, to be reported rather than passed over.
    return bool(_ENDING.search(path.name)) and (path.is_file() or not path.exists())


def unopened(error: OSError, name: str) -> Fault:
    """Raises the error again if it may pass, so that it is retried."""
    raise_if_passing(error)
    return Fault(
        f"The file cannot be read: {error.strerror or error}.", "Check it and its permissions.", name
    )


def is_clutter(name: str) -> bool:
    return name.lower().startswith((".", "~$", "readme", "__macosx", "_temporary"))


def table_of(name: str) -> str:
    first, _, rest = name.partition("/")
    name = re.sub(r"[ -]", "_", first if rest else stem(first)).lower()
    return _SPELLINGS.get(name, name)


def _by_own_name(folder: Path, table: str, mapping: TableMapping) -> dict[str, Path]:
    places = {
        path.name: files
        for path in sorted(folder.iterdir())
        if table_of(path.name) == table and (files := extracts_at(path))
    }
    # Those of a new table's name may hold anything, which only reading them shows.
    if len(places) > 1 and (TABLES[table].since == 1 or getattr(mapping, table)):
        message = f"{' and '.join(places)} both hold the table {table}."
        raise InputError(Fault(message, f"Remove one, or choose with `file` under [{table}]."))
    if not places and (getattr(mapping, table) or (table == "bom" and _should_have_bom(folder, mapping))):
        remedy = f"Add {table}.csv, or name the file with `file` under [{table}] in safetystock.toml."
        if near := [path.name for path in sorted(folder.iterdir()) if _is_named_after(path.name, table)]:
            remedy += f" {near[0]} is not read: it has another name or format, or holds no table."
        raise InputError(Fault(f"The folder has no {table} table.", remedy, str(folder)))
    return {path.relative_to(folder).as_posix(): path for files in places.values() for path in files}


def _should_have_bom(folder: Path, mapping: TableMapping) -> bool:
    """A distributor has none. But one under another name or format must not be passed over."""
    names = [
        path.name for path in folder.iterdir() if not is_clutter(path.name) and not _PROSE.search(path.name)
    ]
    has_stages = bool(mapping.stages) or "stages" in map(table_of, names)
    return not has_stages or any(re.search(FILE_WORDS["bom"], plain_header(stem(name))) for name in names)


def extracts_at(path: Path, named: bool = False) -> list[Path]:
    """The file, or those in the folder. Hidden files and the like count only if `named` in the mapping."""
    if is_clutter(path.name) and not named:
        return []
    if not path.is_dir():
        return [path] if _is_extract(path) else []
    return [file for entry in sorted(path.iterdir()) for file in extracts_at(entry)]


def _mapped(folder: Path, file: str, table: str) -> dict[str, Path]:
    start, base, pattern = split_place(file)
    root = folder / start
    if pattern:
        matches = root.glob(pattern.replace("[", "[[]"))
        paths = [path for path in matches if path.is_file() and not is_clutter(path.name)]
    else:
        paths = [root] if root.is_file() else extracts_at(root, named=True) if root.is_dir() else []
    if not paths:
        remedy = f"Correct `file` under [{table}]. A relative path starts at {folder}."
        raise InputError(Fault("There is no such file.", remedy, file))
    return {PurePosixPath(base, path.relative_to(root).as_posix()).as_posix(): path for path in paths}


def split_place(file: str) -> tuple[str, str, str]:
    """The path up to its first wildcard, the safe name of that path, and the pattern after it."""
    scheme, mark, file = file.partition("://") if is_url(file) else ("", "", file)
    parts = PurePosixPath(posixpath.normpath(file.replace("\\", "/"))).parts
    fixed = next((index for index, part in enumerate(parts) if _WILDCARD.search(part)), len(parts))
    start = PurePosixPath(*parts[:fixed])
    base = start.as_posix()
    if scheme or start.is_absolute() or ".." in start.parts or re.match(r"[A-Za-z]:", base):
        place = hashlib.sha256((scheme + start.parent.as_posix()).encode()).hexdigest()[:8]
        base = f"outside/{place}/{start.name.replace('..', '_') or '_'}"
    return scheme + mark + start.as_posix(), base, "/".join(parts[fixed:])


def _covers(target: PurePosixPath, name: PurePosixPath) -> bool:
    if not _WILDCARD.search(str(target)):
        return name == target or (target in name.parents and bool(_ENDING.search(name.name)))
    return len(name.parts) == len(target.parts) and fnmatchcase(str(name), str(target).replace("[", "[[]"))


def _natural(name: str) -> tuple[str, str]:
    """Week 9 comes before week 10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name), name
