"""`init` takes spellings for one item where a run does."""

import pytest

from safetystock.tasks.extracts.proposal.propose import propose_mapping


@pytest.mark.parametrize(("items", "is_doubted"), [(("110", "120"), False), (("910", "920"), True)])
def test_zeros_that_a_spreadsheet_dropped_raise_no_doubt(tmp_path, items, is_doubted):
    (tmp_path / "items.csv").write_text("Item,Standard cost,Lead time\n000110,4,7\n000120,2,9\n")
    lines = "".join(f"{item},2026-01-05,3\n" for item in items)
    (tmp_path / "sales.csv").write_text(f"Item,Date,Quantity\n{lines}")
    assert ("of its items are among the stages" in propose_mapping(tmp_path)) == is_doubted
