"""Giving freed memory back. Each thread's and each library's allocator would keep its own peak."""

import ctypes
from contextlib import suppress

import pyarrow as pa


def release_memory() -> None:
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # only the GNU C library has it
        ctypes.CDLL(None).malloc_trim(0)
