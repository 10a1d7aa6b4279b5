"""Passing Ctrl-C on to runs in other threads, which get no signal of their own."""

import threading
from typing import Final

interrupted: Final = threading.Event()


def stop_if_interrupted() -> None:
    if interrupted.is_set():
        raise KeyboardInterrupt
