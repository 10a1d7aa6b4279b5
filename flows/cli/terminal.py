"""Printing for people and for scripts. Whatever comes from the user's files stays plain text."""

import codecs
import io
import json
import logging
import math
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any, Final

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from safetystock.flows.cli.progress_bar import bar_for
from safetystock.tasks.support.progress import progress, watchers
from safetystock.tasks.support.wording import figure, printable

_IN_ASCII: Final = {
    "→": "->",
    "…": "...",
    "−": "-",
    "–": "-",
    "×": "x",
    "·": "*",
    "√": "sqrt",
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "μ": "mu",
    "σ": "sigma",
    "τ": "tau",
    "φ": "phi",
    "Φ": "Phi",
    "Σ": "sum",
    "⁻": "^-",
    "¹": "1",
}


def spell_out_what_cannot_be_shown() -> None:
    """For a terminal that does not speak UTF-8."""
    codecs.register_error("safetystock", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="safetystock")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_IN_ASCII.get(c, ascii(c)[1:-1]) for c in error.object[error.start : error.end]), error.end


def say(text: object = "", style: str = "", *, error: bool = False) -> None:
    _console(error).print(Text(printable(text), style), soft_wrap=True)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: Sequence[int] = (0,)) -> None:
    """The columns `left` hold text and the others figures. Nothing is cut short to fit the screen."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, header in enumerate(headers):
        table.add_column(Text(printable(header)), justify="left" if number in left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell).replace("\n", " ")) for cell in row))
    console = _console(error=False, width=100_000)
    for line in console.render_lines(table, pad=False):
        text = Text.assemble(*((part.text, part.style or "") for part in line))
        text.rstrip()
        console.print(text, soft_wrap=True)


def print_json(value: Any) -> None:
    try:
        print(json.dumps(_plain(value), indent=2, default=str, allow_nan=False), flush=True)
    except BrokenPipeError:
        _discard(sys.stdout)


def cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(cell, value[:5])) + (f", … ({len(value):,})" if len(value) > 5 else "")
    if isinstance(value, float):
        return figure(value)
    text = "" if value is None else str(value)
    return text if len(text) <= 120 else f"{text[:119]}…"


def show_progress(level: int = logging.INFO) -> None:
    """On standard error, so that standard output holds only the result."""
    progress.setLevel(logging.INFO)  # Prefect's log gets all of it
    progress.propagate = False
    handler = next(
        (each for each in progress.handlers if isinstance(each, _ProgressHandler)), _ProgressHandler()
    )
    handler.setLevel(level)
    progress.addHandler(handler)
    watchers[:] = [bar_for]


class _ProgressHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow" if record.levelno > logging.INFO else "dim", error=True)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        _discard(self.file)


def _discard(stream: IO[str]) -> None:
    """Its reader has left, as `head` does. That must neither stop a run nor change its exit status."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _console(error: bool, width: int | None = None) -> Console:
    file = sys.stderr if error else sys.stdout
    return _Console(file=file, width=width, markup=False, emoji=False, highlight=False)


def _plain(value: Any) -> Any:
    """JSON has no NaN, and knows no numpy."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
