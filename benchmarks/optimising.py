"""What the optimiser's benchmarks share."""

import sys
import time

from safetystock.solver.model import build_problem, product_usage
from safetystock.solver.optimiser import label_stages, optimise


def problem_of(network):
    return build_problem(network, product_usage(network))


def timed_solve(problem, time_limit):
    """Steps 5 and 6: their solution, and the seconds that they take."""
    started = time.perf_counter()
    labelling = label_stages(problem.size, problem.component, problem.parent)
    solution = optimise(problem, labelling, time_limit=time_limit)
    return solution, time.perf_counter() - started


def gigabytes(usage):
    """The peak memory in a process's resource usage, which macOS counts in bytes and Linux in kilobytes."""
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def print_head(*titles):
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
