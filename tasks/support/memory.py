"""Freed memory is used again, as fresh pages are slow to get, and given back once there is much of it."""

import ctypes
import mmap
import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import Final

KEPT_BYTES: Final = 5 * 2**29
# The GNU C library's numbers for these options, and their values.
_TRIM_THRESHOLD: Final = -1, 2**31 - 1
# No block is mapped on its own, as each such would need fresh pages.
_MMAP_MAX: Final = -4, 0
# With an arena for each thread, none could use what another has freed.
_ARENA_MAX: Final = -8, 1


def reuse_freed_memory() -> None:
    """This holds for the whole process, so it is only for our own command."""
    if _has_glibc():
        for option in _TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX:
            ctypes.CDLL(None).mallopt(*option)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def release_memory() -> None:
    """Each thread's and each library's allocator would keep its own peak."""
    import pyarrow as pa  # it chooses its allocator as it loads

    with suppress(OSError):
        if int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE < KEPT_BYTES:
            return
    pa.default_memory_pool().release_unused()
    if _has_glibc():
        ctypes.CDLL(None).malloc_trim(0)


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"
