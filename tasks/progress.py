"""The logger that gets one line a step, and the state of long searches. The command line shows it."""

import logging
from typing import Final

progress: Final = logging.getLogger("safetystock.progress")
