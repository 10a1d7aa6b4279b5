"""Safety stock placement for a network held in memory: describe it, `solve` it, and read the `Result`."""

from importlib import import_module
from typing import TYPE_CHECKING

from safetystock.solver.api.inputs import Arc, Demand, Stage
from safetystock.solver.errors import NetworkError, PlanError

__all__ = ["Arc", "Demand", "NetworkError", "PlanError", "Result", "Stage", "StagePlan", "solve"]

if TYPE_CHECKING:
    from safetystock.solver.api.result import Result, StagePlan
    from safetystock.solver.api.solve import solve
else:
    # Loaded on first use, so that importing the errors or the array types brings in no scipy or numba.
    _MODULES = {"solve": "api.solve", "Result": "api.result", "StagePlan": "api.result"}

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
