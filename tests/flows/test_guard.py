import pytest

from safetystock import flows
from tests.networks import settled, write_network

SITES = {f"{site}.csv": 20 for site in "abcdefgh"}


def night(root, files):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nbolt,1,,9,3\nnut,1,1,9,3\n"
    folder = write_network(root / "plant", "cost_curve_points = 0", bom="parent,component\n", stages=stages)
    (folder / "receipts").mkdir(exist_ok=True)
    for path in folder.glob("receipts/*"):
        path.unlink()
    for name, rows in files.items():
        lines = "".join(f"bolt,2025-01-01,2025-01-05,{100 * ord(name[0]) + row}\n" for row in range(rows))
        (folder / "receipts" / name).write_text("stage,order_date,receipt_date,quantity\n" + lines)
    if not files:
        write_network(folder, bom="parent,component\n", stages=stages.replace("1,,", "1,4,"))
    return flows.run(settled(folder), out=root / "out", guard=True, direct=True)


def without(name):
    return {other: rows for other, rows in SITES.items() if other != name}


@pytest.mark.parametrize(
    ("files", "reason"),
    [
        (SITES | {"c.csv": 5}, "The file receipts/c.csv shrank from 20 to 5 rows"),
        (without("c.csv"), "The file receipts/c.csv, which had 20 rows, is gone."),
        ({}, "The table receipts, which had 160 rows, is gone."),
        # A rolling window, and rows that move to another file.
        (without("a.csv") | {"i.csv": 1}, None),
        (SITES | {"g.csv": 39, "h.csv": 1}, None),
    ],
)
def test_one_file_of_many_is_watched_too(files, reason, tmp_path):
    night(tmp_path, SITES)
    held = night(tmp_path, files).held
    assert [text[: len(reason or "")] for text in held] == [reason] * bool(reason)
