"""An old run lacks the tables that came after it, and `show` says so."""

import pytest

from tests.flows.test_stored_runs import STORED, unpacked
from tests.networks import command


@pytest.mark.parametrize(("stored", "table"), [("format-1", "targets"), ("format-2", "reconciliation")])
def test_a_later_table_is_refused_as_bad_input(tmp_path, capsys, stored, table):
    printed = command(capsys, "show", unpacked(STORED / f"{stored}.zip", tmp_path), table)
    assert printed.status == 2
    assert f"This run has no table {table}" in " ".join(printed.err.split())
