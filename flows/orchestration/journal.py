"""One line for each scheduled run, on standard output, for whoever reads the service's log."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Final

from safetystock.tasks.runs.freshness import why_stale
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.support.causes import things_to_look_into, warning_causes
from safetystock.tasks.support.errors import describe_error
from safetystock.tasks.support.progress import progress
from safetystock.tasks.support.wording import printable

MAX_LENGTH: Final = 600


def write_line(network: str, state: str, text: str) -> None:
    line = printable(" ".join(f"{network} {state}: {text}".split()))
    line = line if len(line) <= MAX_LENGTH else f"{line[:MAX_LENGTH]}..."
    stamp = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}"
    with suppress(OSError):  # a log that cannot be written must not fail the run
        try:
            print(stamp, line, flush=True)
        except UnicodeEncodeError:
            print(stamp, line.encode("ascii", "backslashreplace").decode(), flush=True)


def write_result(result: RunResult) -> None:
    to_do = things_to_look_into(warning_causes(result.table("findings")) if result.warnings else [])
    figures = f"{result.total_cost:,.0f} a year, {result.status}, {to_do}"
    notes = [*result.held, why_stale(result.run_dir) or ""]
    text = " ".join([f"run {result.run_id}, {figures}.", *notes])
    write_line(result.network, "held" if result.held else "published", text)


@contextmanager
def writing_trouble(network: str) -> Iterator[None]:
    """A line for a failure in the block, and for each warning about the run itself."""

    class Warnings(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            write_line(network, "warning", record.getMessage())

    handler = Warnings(logging.WARNING)
    progress.addHandler(handler)
    try:
        yield
    except Exception as error:
        first, *others = describe_error(error).splitlines()
        write_line(network, "failed", f"{first} And {len(others):,} more." if others else first)
        raise
    finally:
        progress.removeHandler(handler)
