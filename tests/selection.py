"""Which tests `make test` leaves to `make test-slow`, and in what order the files are handed out."""

from collections import Counter

import pytest

PREFECT = "environment"
# A test that needs one of these fixtures is slow by nature.
SLOW_FIXTURES = {PREFECT, "browser", "bucket", "datasets", "port"}


def mark_slow(items):
    """Those with a slow fixture, and all but the first case of those marked `many_runs`."""
    earlier_cases = Counter()
    for item in items:
        test = item.nodeid.partition("[")[0]
        is_further_case = item.get_closest_marker("many_runs") and earlier_cases[test]
        if is_further_case or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
        earlier_cases[test] += 1


def longest_first(items):
    """Files that wait for Prefect, and then those with most tests, so that no process ends on a long one."""
    tests = Counter(item.path for item in items)
    waiting = {item.path for item in items if PREFECT in item.fixturenames}
    items.sort(key=lambda item: (item.path not in waiting, -tests[item.path], item.path))
