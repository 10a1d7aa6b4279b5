"""Bad input, described so that its owner can mend it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `row` counts as an editor or spreadsheet does, from 1."""

    message: str
    remedy: str
    file: str | None = None
    row: int | None = None
    column: str | None = None
    value: str | None = None

    @property
    def place(self) -> str:
        parts = (
            self.file,
            None if self.row is None else f"row {self.row}",
            None if self.column is None else f"column {self.column}",
            None if self.value is None else f"value {self.value!r}",
        )
        return ", ".join(part for part in parts if part)

    def __str__(self) -> str:
        text = f"{self.message} {self.remedy}".strip()
        return f"{self.place}: {text}" if self.place else text


class InputError(ValueError):
    """The input cannot be used as it is. `faults` lists everything that was found."""

    def __init__(self, faults: Fault | Iterable[Fault]) -> None:
        self.faults: tuple[Fault, ...] = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


def without_secrets(text: str) -> str:
    """For a text that may hold a URL or a connection string with a password or a signature."""
    text = re.sub(r"://(?:[^/\s]*:.*@|\S*\?\S*=).*", "://…", text)
    return re.sub(r"(?i)((?<![a-z])(?:pwd|passwd|password)\s*=).+", r"\1…", text)


def describe_error(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, KeyboardInterrupt | SystemExit):
        return "The run was interrupted."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    if isinstance(error, MemoryError):
        return "The machine ran out of memory."
    return f"{type(error).__name__}: {error}"
