"""Decorators for kernels: compiled by numba on first use, and cached on disk wherever that is possible."""

import contextlib
import functools
import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function, which then runs without Python's global lock."""
    return _cached(function, numba.njit(nogil=True)(function), in_place=False)


def in_place_kernel(function: Function) -> Function:
    """A kernel that makes no array, and so need not count references: quicker to compile and to run."""
    return _cached(function, numba.njit(no_cfunc_wrapper=True, **_IN_PLACE)(function), in_place=True)


def inner_kernel(function: Function) -> Function:
    """An in-place kernel that only other kernels can call. It is cached as part of them."""
    return cast(Function, numba.extending.register_jitable(**_IN_PLACE)(function))


_IN_PLACE = {"nogil": True, "_nrt": False, "error_model": "numpy"}


@contextlib.contextmanager
def announcing_compilation(announce: Callable[[], None] | None) -> Iterator[None]:
    """Call `announce` once, just before this thread first compiles a kernel that the cache lacks."""
    with event.install_listener("numba:compile", _Announcer(announce)):
        yield


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None] | None) -> None:
        self._announce, self._thread = announce, threading.get_ident()

    def on_start(self, _: object) -> None:
        if self._announce is not None and threading.get_ident() == self._thread:
            announce, self._announce = self._announce, None
            announce()

    def on_end(self, _: object) -> None:
        pass


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """numba's cache, in the package or else the user's cache folder. Trouble with it only costs time."""

    def __init__(self, function: Callable[..., Any], in_place: bool) -> None:
        super().__init__(function)
        # numba first sets up its whole compiler, which takes 0.3 s. In-place kernels link to none of it.
        self._load = self._load_overload if in_place else super().load_overload
        # numba watches only the kernel's own file, and would miss a change to a kernel that it calls.
        stamp = _digest(Path(inspect.getfile(function)).parent)
        self._cache_file = caching.IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: object, context: object) -> Any:
        try:
            return self._load(signature, context)
        except Exception:  # a damaged file can fail in any way
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


@functools.cache
def _digest(folder: Path) -> str:
    sources = [Path(__file__), *sorted(folder.glob("*.py"))]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def _cached(function: Function, dispatcher: Any, *, in_place: bool) -> Function:
    # numba raises a RuntimeError if no folder is writable. Each process then compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function, in_place)
    return cast(Function, dispatcher)
