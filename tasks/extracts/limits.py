"""The largest inputs that are read. docs/engineers/inputs.md states them."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Final

import pyarrow as pa
import pyarrow.parquet as pq

from safetystock.tasks.support.errors import Fault, InputError

MAX_FILE_BYTES: Final = 2 * 2**30  # once unpacked
MAX_WORKBOOK_BYTES: Final = 512 * 2**20  # once unpacked
MAX_SHEET_CELLS: Final = 20_000_000
MAX_LINE_BYTES: Final = 4 * 2**20
MAX_ROWS: Final = 30_000_000  # of a file, and of any table but `demand`
MAX_DEMAND_ROWS: Final = 350_000_000
MAX_COLUMNS: Final = 50_000
MAX_FILES: Final = 5_000  # of a source

GZIP_MARK: Final = b"\x1f\x8b"
_SAMPLE_BYTES: Final = 16 * 2**20


def check_limit(size: int, limit: int, what: str, file: str | None) -> None:
    if size > limit:
        remedy = "Export fewer columns or a shorter history."
        remedy += " `demand` may be longer if it comes in several files, such as one a month." * (
            limit == MAX_ROWS
        )
        raise InputError(Fault(f"This is over the limit of {limit:,} {what}.", remedy, file))


def check_rows(files: dict[str, Path], limit: int) -> None:
    """Refuse files that plainly have too many rows together, without parsing them."""
    rows = 0
    for name, path in files.items() if len(files) > 1 else ():
        rows += _fewest_rows(path)
        check_limit(rows, limit, "rows in a table", name)


def _fewest_rows(path: Path) -> int:
    with suppress(OSError, EOFError, zlib.error, pa.ArrowException), path.open("rb") as file:
        mark = file.read(4)
        if mark == b"PAR1":
            return int(pq.read_metadata(path).num_rows)
        file.seek(0)
        start = (gzip.GzipFile(fileobj=file) if mark[:2] == GZIP_MARK else file).read(2**20)
        # Later lines may be longer.
        return int(start.count(b"\n") * path.stat().st_size / max(file.tell(), 1) / 1.5) * (
            len(start) == 2**20
        )
    return 0  # reading it reports the damage


def check_file_size(path: Path, name: str) -> None:
    """Refuse a file that is too large, without parsing it."""
    size = path.stat().st_size
    check_limit(size, MAX_FILE_BYTES, "bytes in a file", name)
    with path.open("rb") as file:
        packed = file.read(2) == GZIP_MARK
        if not packed and size < MAX_ROWS:
            return
        file.seek(0)
        # The size in gzip's trailer wraps around and covers one member only, so unpack and count,
        # but only until the rate so far leaves no doubt either way.
        stream = gzip.GzipFile(fileobj=file) if packed else file
        unpacked = lines = 0
        try:
            while chunk := stream.read(_SAMPLE_BYTES):
                unpacked, lines = unpacked + len(chunk), lines + chunk.count(b"\n")
                scale = size / file.tell()
                for count, limit, what in (
                    (unpacked, MAX_FILE_BYTES, "bytes in a file, once unpacked"),
                    (lines - 1, MAX_ROWS, "rows in a table"),
                ):
                    check_limit(
                        max(count, int(count * scale / 1.5)) if count > limit / 8 else count,
                        limit,
                        what,
                        name,
                    )
                if scale * max(unpacked / MAX_FILE_BYTES, lines / MAX_ROWS) < 0.8:
                    return
        except (OSError, EOFError, zlib.error):
            return  # reading it reports the damage, along with the other tables' faults
