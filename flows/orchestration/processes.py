"""Processes that plan beside this one. Threads would not do: a small network's time goes to Python itself.

A process is sent jobs, and answers each with what it returns. It ends when its standard input closes.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from safetystock.flows.own_process import suit_short_runs
from safetystock.tasks.support.workers import Workers, using


class Process:
    def __init__(self, started: "subprocess.Popen[bytes]") -> None:
        assert started.stdin is not None
        assert started.stdout is not None
        self._orders = started.stdin
        self._answers = started.stdout

    def send(self, message: Any) -> None:
        """A job is called with the file from which it can read further messages."""
        pickle.dump(message, self._orders)
        self._orders.flush()

    def answer(self) -> Any:
        return pickle.load(self._answers)


# What `send` and `answer` raise once the process has died.
DEATHS = EOFError, BrokenPipeError, pickle.UnpicklingError


@contextmanager
def started_process() -> Iterator[Process]:
    command = [sys.executable, "-P", "-m", __name__]
    # In a session of its own, so that Ctrl-C reaches it only once, through us.
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
    try:
        yield Process(process)
    except BaseException:
        process.terminate()
        raise
    finally:
        # To close the pipe to a dead process fails if a message is still in it.
        with suppress(BrokenPipeError), process:
            pass


def main() -> None:
    suit_short_runs()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    orders, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that is printed may pass for an answer
    with suppress(EOFError, BrokenPipeError, KeyboardInterrupt), using(Workers(threads=1)):
        while True:
            pickle.dump(pickle.load(orders)(orders), answers)
            answers.flush()


if __name__ == "__main__":
    main()
