"""A bar for a step that takes long. Only a terminal gets it, so logs stay as they are."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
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
        line = partial(line_of, activity, activity.usual_seconds())
        console = Console(file=sys.stderr)
        shown.enter_context(Live(console=console, transient=True, redirect_stdout=False, get_renderable=line))


def line_of(activity: Activity, usual_seconds: float) -> RenderableType:
    """By the published run's time while that lasts, then by the phase. With neither, the bar only pulses."""
    from rich.progress_bar import ProgressBar

    now = time.monotonic()
    phase = activity.phase
    spent = now - activity.started
    words = f"{_duration(spent)} so far"
    bar = ProgressBar(total=None, width=BAR_WIDTH)
    if spent < usual_seconds:
        words = f"about {_duration(usual_seconds - spent)} left, by the last run"
        bar = ProgressBar(usual_seconds, spent, BAR_WIDTH)
    elif phase:
        left = phase.seconds_left(now)
        words = f"{phase.what}, " + (words if left is None else f"about {_duration(left)} left")
        bar = ProgressBar(phase.total, phase.done, BAR_WIDTH)
    line = Table.grid(padding=(0, 1))
    line.add_row(Text(activity.title, no_wrap=True), bar, Text(words, "dim", no_wrap=True))
    return line


def _duration(seconds: float) -> str:
    return f"{max(seconds, 1):.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min"
