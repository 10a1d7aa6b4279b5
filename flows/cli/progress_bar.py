"""A bar for a step that takes long. Only a terminal gets it, so logs stay as they are."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Final

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from safetystock.tasks.support.progress import Activity

PATIENCE_SECONDS: Final = 2.0
BAR_WIDTH: Final = 20
_one_bar: Final = threading.Lock()  # several networks may be planned at once


@contextmanager
def bar_for(activity: Activity) -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    with ExitStack() as shown:
        timer = threading.Timer(PATIENCE_SECONDS, _show, (activity, shown))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


def _show(activity: Activity, shown: ExitStack) -> None:
    from rich.live import Live

    if _one_bar.acquire(blocking=False):
        shown.callback(_one_bar.release)
        console = Console(file=sys.stderr)
        live = Live(
            console=console, transient=True, redirect_stdout=False, get_renderable=lambda: line_of(activity)
        )
        shown.enter_context(live)


def line_of(activity: Activity) -> RenderableType:
    """Between two phases the bar only pulses, as nothing says how far the step has come."""
    from rich.progress_bar import ProgressBar

    now = time.monotonic()
    phase = activity.phase
    words = f"{_duration(now - activity.started)} so far"
    bar = ProgressBar(total=None, width=BAR_WIDTH)
    if phase:
        left = phase.seconds_left(now)
        words = f"{phase.what}, " + (words if left is None else f"about {_duration(left)} left")
        bar = ProgressBar(phase.total, phase.done, BAR_WIDTH)
    line = Table.grid(padding=(0, 1))
    line.add_row(Text(activity.title, no_wrap=True), bar, Text(words, "dim", no_wrap=True))
    return line


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
