"""Decorators for kernels: compiled by numba on first use, and cached on disk wherever that is possible."""

import contextlib
import functools
import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]  # arrays.py has a kernel of its own, so it cannot be imported here
Function = TypeVar("Function", bound=Callable[..., Any])
Rest = ParamSpec("Rest")


def kernel(function: Function) -> Function:
    """It runs without Python's lock. It may make no array, and so loads without numba's whole compiler."""
    return _cached(function, no_cfunc_wrapper=True, **_IN_PLACE)


def series_kernel(
    fill: Callable[Concatenate[Floats, Floats, Rest], None],
) -> Callable[Concatenate[Floats, Rest], Floats]:
    """A kernel that fills its first argument. Callers leave it out and get it back, as long as the next."""
    compiled = kernel(fill)

    def filled(series: Floats, /, *rest: Rest.args, **named: Rest.kwargs) -> Floats:
        found = np.zeros(len(series))
        compiled(found, series, *rest, **named)
        return found

    return filled


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels can call. It is cached as part of them."""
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


@functools.cache
def _digest(folder: Path) -> str:
    sources = [source.read_bytes() for source in (Path(__file__), *sorted(folder.glob("*.py")))]
    return hashlib.sha256(b"".join([numba.__version__.encode(), *sources])).hexdigest()[:16]


def _cached(function: Function, **options: Any) -> Function:
    """numba's cache, in the package or else the user's cache folder. Trouble with it only costs time."""
    # numba names its files after the function, and watches only the function's own file. With the
    # folder's digest in that name, no file can hold the machine code of any other source.
    function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)).parent)}"
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # no folder is writable, so each process compiles for itself
        return cast(Function, numba.njit(**options)(function))
    if numba.__version__.startswith("0.68."):
        # A shortcut for the release that we test. To load a kernel, numba first sets up its whole
        # compiler, which takes a tenth of a small run, and our kernels link to none of it.
        dispatcher._cache.load_overload = dispatcher._cache._load_overload
    load_or_compile = dispatcher.compile

    def compile_despite_the_cache(signature: object) -> object:
        # A damaged file fails in any way, and so may saving. After that, the kernel is at hand.
        for _ in range(2):
            with contextlib.suppress(Exception):
                return load_or_compile(signature)
            with contextlib.suppress(OSError):
                for file in Path(dispatcher.stats.cache_path).glob(f"*.{function.__qualname__}-*"):
                    file.unlink()
        return load_or_compile(signature)

    dispatcher.compile = compile_despite_the_cache
    return cast(Function, dispatcher)
