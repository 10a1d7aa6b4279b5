"""What the solver raises when a network cannot be solved as it is given."""

from collections.abc import Sequence


class NetworkError(ValueError):
    """A network that is invalid, contradictory or too large.

    `stages` are the identifiers involved, the one to look at first in front. `field` is the
    property of that stage, or the setting, that is at fault, where there is a single one.
    """

    def __init__(self, message: str, remedy: str = "", stages: Sequence[str] = (), field: str = "") -> None:
        super().__init__(message, remedy, tuple(stages), field)
        self.message = message
        self.remedy = remedy
        self.stages = tuple(stages)
        self.field = field

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}".strip()


class PlanError(RuntimeError):
    """A plan that breaks a constraint, or does not cost what the search says. It is never published."""
