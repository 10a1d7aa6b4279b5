"""What the optimiser's benchmarks share."""

import resource
import sys
import time

from safetystock.solver.network import Network
from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.problem import Problem, Solution
from safetystock.solver.structure.usage import product_usage


def problem_of(network: Network) -> Problem:
    return build_problem(network, product_usage(network))


def timed_solve(problem: Problem, time_limit: float) -> tuple[Solution, float]:
    """Steps 5 and 6: their solution, and the seconds that they take."""
    started = time.perf_counter()
    labelling = label_stages(problem.size, problem.component, problem.parent)
    solution = optimise(problem, labelling, time_limit=time_limit)
    return solution, time.perf_counter() - started


def gigabytes(usage: resource.struct_rusage) -> float:
    """The peak memory in a process's resource usage, which macOS counts in bytes and Linux in kilobytes."""
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def print_head(*titles: str) -> None:
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
