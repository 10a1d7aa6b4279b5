"""Planning a network from a folder of extracts: in one call, or task by task in a flow of your own."""

from importlib import import_module
from typing import TYPE_CHECKING

from safetystock.flows.errors import OrchestrationError
from safetystock.tasks.support.errors import Fault, InputError

__all__ = [
    "BackfillResult",
    "BacktestResult",
    "CheckResult",
    "CompareResult",
    "Fault",
    "InputError",
    "OpenRun",
    "OrchestrationError",
    "RunResult",
    "SweepResult",
    "approve",
    "backfill",
    "backtest",
    "build_gbom",
    "check",
    "collect_cost_and_time",
    "compare",
    "fit_demand",
    "history",
    "nightly",
    "open_run",
    "publish",
    "resume",
    "run",
    "run_dynamic_programme",
    "run_spanning_tree",
    "sweep",
    "write_solver_inputs",
]

if TYPE_CHECKING:
    from safetystock.flows.api import approve, backfill, backtest, check, compare, history, resume, run, sweep
    from safetystock.flows.backfill_nights import BackfillResult
    from safetystock.flows.backtest_folder import BacktestResult
    from safetystock.flows.check_folder import CheckResult
    from safetystock.flows.compare_scenarios import CompareResult
    from safetystock.flows.own_flows import (
        build_gbom,
        collect_cost_and_time,
        fit_demand,
        open_run,
        publish,
        run_dynamic_programme,
        run_spanning_tree,
        write_solver_inputs,
    )
    from safetystock.flows.prefect_flows import nightly
    from safetystock.flows.run_handle import OpenRun
    from safetystock.flows.sweep_setting import SweepResult
    from safetystock.tasks.runs.result import RunResult
else:
    # Loaded on first use, so that `--help` does not wait for pandas, nor `--direct` for Prefect.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        for module in "api", "run_handle":
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
        import_module(f"{__name__}.orchestration.server").switch_off_analytics()
        return getattr(
            import_module(f"{__name__}.{'prefect_flows' if name == 'nightly' else 'own_flows'}"), name
        )

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
