"""Planning a network from a folder of extracts: `check` it, `run` it, or `sweep` one of its settings."""

from importlib import import_module
from typing import TYPE_CHECKING

from safetystock.flows.errors import OrchestrationError
from safetystock.tasks.support.errors import Fault, InputError

__all__ = [
    "CheckResult",
    "Fault",
    "InputError",
    "OrchestrationError",
    "RunResult",
    "SweepResult",
    "check",
    "nightly",
    "run",
    "sweep",
]

if TYPE_CHECKING:
    from safetystock.flows.api import check, run, sweep
    from safetystock.flows.check_folder import CheckResult
    from safetystock.flows.prefect_flows import nightly
    from safetystock.flows.sweep_setting import SweepResult
    from safetystock.tasks.runs.result import RunResult
else:
    # Loaded on first use, so that `--help` does not wait for pandas, nor `--direct` for Prefect.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name == "nightly":
            import_module(f"{__name__}.orchestration.server").switch_off_analytics()
        return getattr(import_module(f"{__name__}.{'prefect_flows' if name == 'nightly' else 'api'}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
