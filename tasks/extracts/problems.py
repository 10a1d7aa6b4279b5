"""What reading one table has run into so far."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Final

from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.findings import Finding

LISTED: Final = 20  # faults of one kind that are spelled out before the rest are counted


@dataclass
class Problems:
    findings: list[Finding] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    rows_read: dict[str, int] = field(default_factory=dict)
    readable: bool = True

    def add(self, others: "Problems") -> None:
        self.findings += others.findings
        self.faults += others.faults
        self.rows_read |= others.rows_read
        self.readable &= others.readable

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Carry on after a part that cannot be read at all, so that one run lists every fault."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults
            self.readable = False
