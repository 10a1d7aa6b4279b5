"""The logger that gets one line a step, and the state of long searches. The command line shows it."""

import logging
from functools import cache
from typing import Final

progress: Final = logging.getLogger("safetystock.progress")


@cache  # steps 5 and 6 may both compile
def announce_compilation() -> None:
    progress.info("Compiling the solver for this machine. This happens once, and takes about 15 s.")
