"""Writing a file so that it is whole or absent, naming its content, and riding out passing faults."""

import errno
import hashlib
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final, TypeVar

T = TypeVar("T")

RETRY_DELAYS_SECONDS: Final = (1.0, 5.0, 20.0)
_LASTING_ERRORS: Final = (
    *(errno.EACCES, errno.EPERM, errno.EROFS),
    *(errno.EDQUOT, errno.EFBIG, errno.ENOSPC),
    *(errno.EEXIST, errno.EISDIR, errno.ELOOP, errno.ENAMETOOLONG, errno.ENOTDIR),
)
_PASSING_ERRORS: Final = (
    *("ESTALE", "EIO", "EREMOTEIO", "ETIMEDOUT", "EAGAIN", "EWOULDBLOCK", "EBUSY", "EMFILE", "ENFILE"),
    *(
        "ECONNABORTED",
        "ECONNRESET",
        "ENOTCONN",
        "EHOSTDOWN",
        "EHOSTUNREACH",
        "ENETDOWN",
        "ENETRESET",
        "ENETUNREACH",
    ),
)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` once it is safely on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.draft")
    try:
        yield draft
        _flush(draft)
        draft.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, draft, str(draft)):
            error.filename = str(path)  # the name that the user knows
        raise
    finally:
        draft.unlink(missing_ok=True)


def flush_folders(root: Path) -> None:
    """Put the names of all files under `root` on disk, so that they outlast a power cut."""
    for folder in (root.parent, *(Path(name) for name, _, _ in os.walk(root))):
        with suppress(OSError):  # not every system can
            _flush(folder)


def _flush(path: Path) -> None:
    # A link to an archived run's file may be read-only. Only Windows must write to flush.
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_text(path: Path, text: str) -> None:
    with writing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def may_pass(error: BaseException) -> bool:
    """Whether trying again could help, as it does when a network share drops out for a moment."""
    return isinstance(error, OSError) and error.errno not in _LASTING_ERRORS


def raise_if_passing(error: BaseException) -> None:
    """For a reader that takes all other errors for the file's own fault."""
    if isinstance(error, OSError) and errno.errorcode.get(error.errno or 0) in _PASSING_ERRORS:
        raise error


def retrying(action: Callable[[], T]) -> T:
    for delay in RETRY_DELAYS_SECONDS:
        try:
            return action()
        except OSError as error:
            if not may_pass(error):
                raise
            time.sleep(delay)
    return action()
