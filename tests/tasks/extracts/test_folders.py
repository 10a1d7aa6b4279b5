"""Finding a table's files, and files that repeat each other."""

import gzip
from pathlib import PurePosixPath

import pytest

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.locate import find_sources
from safetystock.tasks.support.errors import InputError
from tests.tasks.extracts.reading import faults, found, mapping, read, rows, write


def sales(*lines):
    return "stage,date,quantity\n" + "".join(f"a,2025-01-{day:02},{quantity}\n" for day, quantity in lines)


def drops(*contents):
    return {f"demand/week {number}.csv": content for number, content in enumerate(contents, 9)}


def test_only_tables_are_found(tmp_path):
    tables = ["BOM.CSV", "Lead Times.txt", "demand/2025/a.csv.gz", "demand/b.parquet"]
    clutter = [
        "notes.csv",
        "stages.csv.bak",
        "~$stages.xlsx",
        "demand/.b.csv",
        "demand/README.txt",
        "old/bom.csv",
    ]
    write(tmp_path, dict.fromkeys(tables + clutter, ""))
    assert list(find_sources(tmp_path, mapping())) == tables


@pytest.mark.parametrize(
    "file", ["../x/s1.csv", "{root}/x/s1.csv", "../x", "../x/s*.csv", "..\\\\x\\\\s1.csv", "../*/s?.csv"]
)
def test_files_outside_the_folder_get_safe_names(tmp_path, file):
    write(tmp_path, {"x/s1.csv": "stage\na\n", "x/other.md": ""})
    extract = read(
        tmp_path / "network", "stages", {}, f'stages.file = "{file.format(root=tmp_path.as_posix())}"'
    )
    name = PurePosixPath(*rows(extract, "file"))
    assert (name.parts[0], name.name, ".." in name.parts) == ("outside", "s1.csv", False)


def test_all_missing_and_double_files_are_listed(tmp_path):
    write(tmp_path, {"stages.csv": "", "stages.xlsx": ""})
    with pytest.raises(InputError, match=r"(?s)stages.csv and stages.xlsx.*sales.csv: There is no"):
        find_sources(tmp_path, mapping('demand.file = "sales.csv"'))


@pytest.mark.parametrize(
    "pack", [bytes, gzip.compress, lambda data: gzip.compress(data) + gzip.compress(b"")]
)
def test_a_large_file_is_refused_unread(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    write(tmp_path, {"bom.csv": pack(b"a" * 1001)})
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        find_sources(tmp_path, mapping())


@pytest.mark.parametrize(
    ("first", "second", "counted"),
    [
        ([(1, 5), (1, 5), (2, 6)], [(2, 6), (1, 5), (1, 5)], [5, 5, 6]),  # delivered twice
        ([(1, 5), (2, 6)], [(3, 5), (4, 6)], [5, 6, 5, 6]),  # one after the other
        ([(1, 5), (2, 6), (3, 7)], [(2, 6), (3, 7), (3, 7), (4, 8)], [5, 6, 7, 7, 8]),  # a rolling window
        (
            [(1, 1), (1, 2), (2, 3), (3, 4)],
            [(1, 2), (2, 3), (3, 4), (3, 5)],
            [1, 2, 3, 4, 5],
        ),  # cut within days
        ([(1, 5), (2, 6)], [(2, 7), (3, 8)], [5, 6, 7, 8]),  # split at noon
    ],
)
def test_each_line_counts_once(tmp_path, first, second, counted):
    extract = read(tmp_path, "demand", drops(sales(*first), sales(*second).replace(",", ";")))
    assert rows(extract, "quantity") == counted
    assert len(found(extract, "repeated_delivery")) == len(first) + len(second) - len(counted)


def test_a_restated_drop_needs_a_decision(tmp_path):
    files = drops(sales((1, 1), (2, 2), (3, 3), (4, 4)), sales((2, 2), (3, 9), (4, 4), (5, 5)))
    assert "week 10.csv, row 3" in faults(read(tmp_path, "demand", files))
    latest = read(tmp_path, "demand", files, 'demand.overlap = "latest"')
    assert (rows(latest, "quantity"), found(latest, "superseded_row")) == ([1, 2, 9, 4, 5], [3, 4, 5])
    assert len(rows(read(tmp_path, "demand", files, 'demand.overlap = "add"'), "row")) == 8


def test_two_regions_add_up_with_a_warning(tmp_path):
    extract = read(tmp_path, "demand", drops(sales((1, 1), (2, 2), (3, 3)), sales((1, 7), (2, 2), (3, 8))))
    assert sum(rows(extract, "quantity")) == 23
    assert found(extract, "overlapping_files") == [2, 3, 4]


def test_lines_of_different_orders_are_not_repeats(tmp_path):
    head = "order,stage,date,quantity\n"
    files = drops(
        head + "1,a,2025-01-01,3\n2,a,2025-01-02,1\n", head + "3,a,2025-01-02,1\n4,a,2025-01-03,2\n"
    )
    assert rows(read(tmp_path, "demand", files), "quantity") == [3, 1, 1, 2]


def test_two_versions_of_a_bom_are_not_added(tmp_path):
    old = "parent,component,quantity\ncart,wheel,4\n,frame,1\n"
    assert rows(
        read(tmp_path, "bom", {"bom/1.csv": old, "bom/2.csv": old + "bike,frame,1\n"}), "quantity"
    ) == [4, 1, 1]
    files = {"bom/2.csv": old.replace("4", "3")}
    assert "overlap" in faults(read(tmp_path, "bom", files))
    assert rows(read(tmp_path, "bom", files, 'bom.overlap = "latest"'), "quantity") == [3, 1]


def test_a_drop_that_lacks_a_column_is_reported(tmp_path):
    files = {"stages/a.csv": "stage,service_level\na,0.9\n", "stages/b.csv": "stage\nb\n"}
    (finding,) = read(tmp_path, "stages", files).findings
    assert (finding.code, finding.file, finding.column) == ("column_absent", "stages/b.csv", "service_level")


def test_the_limit_on_rows_holds_for_a_file_and_for_all_together(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    monkeypatch.setattr(limits, "MAX_DEMAND_ROWS", 2)
    assert "limit of 2 rows" in faults(read(tmp_path, "demand", drops(sales((1, 1), (2, 1)), sales((3, 1)))))
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(tmp_path, "demand", drops(sales((1, 1), (2, 1), (3, 1))))
