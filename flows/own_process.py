"""Settings for a whole process, and so only for one that is ours: the command, and those that it starts."""

import atexit
import gc
from typing import Final

from safetystock.tasks.support.memory import reuse_freed_memory

OBJECTS_OF_A_SMALL_RUN: Final = 600_000
OBJECTS_BETWEEN_COLLECTIONS: Final = 100_000


def suit_short_runs() -> None:
    """Call it before the libraries are imported."""
    _collect_garbage_late()
    reuse_freed_memory()


def _collect_garbage_late() -> None:
    """The libraries load many lasting objects, and searching those for garbage slows a short run."""
    gc.set_threshold(OBJECTS_OF_A_SMALL_RUN)
    gc.callbacks.append(lambda *_: gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS))
    atexit.register(gc.freeze)
