"""One of several runs, which may have failed without stopping the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from safetystock.flows.errors import error_as_dict
from safetystock.tasks.runs.result import RunResult


@dataclass(frozen=True)
class Outcome:
    """`label` is the network's name or the swept value. There is either a `result` or an `error`."""

    label: str
    result: RunResult | None = None
    error: BaseException | None = None

    @property
    def reason(self) -> str | None:
        return error_as_dict(self.error)["error"] if self.error else None

    def as_dict(self) -> dict[str, Any]:
        if self.error:
            return error_as_dict(self.error)
        assert self.result is not None
        return self.result.as_dict()


def attempt(label: str, action: Callable[[], RunResult]) -> Outcome:
    try:
        return Outcome(label, action())
    except Exception as error:
        return Outcome(label, error=error)
