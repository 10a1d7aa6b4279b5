"""However a text file was saved, it gives the clean file's rows or a fault that names the place."""

import gzip
import random

import pytest

from safetystock.tasks.extracts import limits
from safetystock.tasks.extracts.formats import decoding, delimited
from safetystock.tasks.schema.input_tables import TABLES
from tests.tasks.extracts.reading import faults, found, read, rows

CLEAN = "stage,name,cost\n0010,Rohr größer,3\nNA,wheel,8.5\n"
EXPECTED = [("0010", "Rohr größer", 3), ("NA", "wheel", 8.5)]
SAVED = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in ";\t|"},
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "end of file mark": CLEAN + "\x1a",
    "packed": gzip.compress(CLEAN.encode(), mtime=0),
    "headers shouted": CLEAN.replace("stage,name,cost", " STAGE , Name,Cost "),
    "padded": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": 'stage, "name" ,cost\n "0010" , "Rohr größer", "3" \nNA,wheel,8.5\n',
    "separator ends every line": CLEAN.replace("\n", ",\n"),
    "separator ends the header": CLEAN.replace("cost", "cost,"),
    "separator ends the rows": CLEAN.replace(",3", ",3,").replace(".5", ".5,"),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Cost, by stage\nPrinted 1 May,,\n\n" + CLEAN,
    "title that is a header word": "Name\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n,,\n\n"),
    "total": CLEAN + "Total,,11.5\n",
    "total under the names": CLEAN + ",Grand Total,11.5\n",
    "footer": CLEAN + "\n(2 rows affected)\nEnd of report,,\n",
    "comment": "# export\n" + CLEAN.replace("NA,", "# checked, twice\nNA,"),
    "repeated header": CLEAN.replace("NA,", "stage,name,cost\nNA,"),
    "formula text": CLEAN.replace("0010", '="0010"'),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "zero bytes as padding": CLEAN.replace("wheel", "wheel\0\0"),
    "markdown": "| stage | name | cost |\n|:--|:-:|--:|\n| 0010 | Rohr größer | 3 |\n| NA | wheel | 8.5 |\n",
    "framed pages": "List  1\n-----\n|stage|name|cost|\n|-----|\n|0010|Rohr größer|3|\n-----\n\fList  2\n"
    "|stage|name|cost|\n|NA|wheel|8,5|\n|*| |11,5|\n",
}


@pytest.fixture(params=["careful", "fast", "in pieces"], autouse=True)
def way_of_splitting(request, monkeypatch):
    """Large files are split another way, which must never change what they mean."""
    if request.param != "careful":
        monkeypatch.setattr(delimited, "_SMALL", 0)
    if request.param == "in pieces":
        monkeypatch.setattr(decoding, "PIECE_CHARACTERS", 60)


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_equals_the_clean_one(tmp_path, way):
    assert rows(read(tmp_path, "stages", SAVED[way]), "stage", "name", "cost") == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Труба стальная оцинкованная большая"), ("cp932", "ステンレスのパイプと車輪の部品です")],
)
def test_other_scripts_are_recognised_and_the_guess_is_reported(tmp_path, encoding, name):
    extract = read(tmp_path, "stages", f"stage,name\na,{name}\n".encode(encoding))
    assert rows(extract, "name") == [name]
    assert [finding.code for finding in extract.findings] == ["encoding_guessed"]


def test_stated_options_win(tmp_path):
    toml = '[stages]\nencoding = "cp1250"\nseparator = ":"\nheader_row = 2'
    extract = read(tmp_path, "stages", "stage,cost\nstage:name\nč:ř\n".encode("cp1250"), toml)
    assert rows(extract, "stage", "name") == [("č", "ř")]


def test_rows_count_as_in_an_editor(tmp_path):
    long = "two\nlines" + " and more\n" * 20 + "end"
    extract = read(
        tmp_path, "stages", f'Title\n\nstage,name\na,"{long}"\n\nb,"5"" pipe"\nc,3" pipe\nTotal,\n'
    )
    assert rows(extract, "row", "name") == [(4, long), (27, '5" pipe'), (28, '3" pipe')]
    assert (found(extract, "title_row"), found(extract, "total_row")) == ([1], [29])
    assert extract.rows_read == {"stages.csv": 3}


def test_items_that_look_like_layout_are_kept(tmp_path):
    text = "stage,name,cost\nTotal,Total Care,1\n#10 screw,,\nSum of parts,Page 1 insert,2\n"
    assert rows(read(tmp_path, "stages", text), "stage") == ["Total", "#10 screw", "Sum of parts"]
    assert rows(read(tmp_path, "bom", "parent,component,quantity\nkit,7,1\nSUM,100,2\n"), "row") == [2, 3]
    text = "customer,stage,date,quantity\nTotal,oil,2025-01-01,5\n"
    assert rows(read(tmp_path, "demand", text), "customer") == ["Total"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "cart,ca", "row 4, value 'cart,ca': The row has 2 cells, but the header has 3"),
        (CLEAN + "cart", "row 4, value 'cart': The row has 1 cell"),
        (CLEAN + "cart;cart;1\n", "The row has 1 cell"),
        (CLEAN + "cart,cart,1,5\n", "row 4, value 'cart,cart,1,5': The row has 4 cells"),
        ("stage,cost,lead_time\na,1,2\nb,1,5,\nc,1,2\n", "row 3"),
        (CLEAN + 'cart,"cart,1\nrim,rim,2\n', "row 4"),
        (CLEAN + 'cart,"cart,1\nrim,rim 5",2\n', "row 4"),
        (CLEAN + 'cart,"5" cart,1\n', "row 4"),
        (CLEAN + 'cart,cart,"1', "row 4"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut off or damaged"),
        (CLEAN.encode() + b"\0" * 20, "row 4: This is not text"),
        (CLEAN.encode() + b"caf\xe9,x,1\n", "row 4: A character cannot be decoded"),
        ("<html><table><tr><td>stage", "not a table of text"),
        ("stage,cost,Cost\na,1,2\n", "2 columns have this header"),
        ("a,1\nb,2\n", "The column stage is missing"),
    ],
)
def test_damage_is_a_fault(tmp_path, content, message):
    extract = read(tmp_path, "stages", content)
    assert message in faults(extract)
    assert (extract.present, extract.readable, len(extract.frame)) == (True, False, 0)
    assert list(extract.frame) == [*TABLES["stages"].names, "file", "row", "line"]


@pytest.mark.parametrize("repeats", [1, 2000])
def test_rows_may_omit_their_last_empty_cells(tmp_path, repeats):
    extract = read(tmp_path, "stages", "stage,cost,lead_time\n" + "a,1\nb,2,5\nc\n" * repeats)
    assert (
        rows(extract, "stage", "cost", "lead_time")
        == [("a", 1, None), ("b", 2, 5), ("c", None, None)] * repeats
    )
    assert found(extract, "short_row")[:2] == [2, 4]


def test_a_last_row_without_a_line_break_may_be_as_short_as_others(tmp_path):
    text = "stage,cost,lead_time,lot_size\na,1,2,5\nb,2,3\nc,4"
    assert "cut off" in faults(read(tmp_path, "stages", text))
    assert rows(read(tmp_path, "stages", text + ",6"), "lead_time") == [2, 3, 6]


@pytest.mark.parametrize("content", ["", "\n \n", "\ufeff", "parent,component", "level,component\n"])
def test_a_bom_may_be_empty(tmp_path, content):
    extract = read(tmp_path, "bom", content)
    assert (extract.present, extract.readable, rows(extract, "component")) == (True, True, [])


@pytest.mark.parametrize("limit", ["MAX_COLUMNS", "MAX_LINE_BYTES"])
def test_limits(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    assert "over the limit of 1 " in faults(read(tmp_path, "stages", CLEAN))


@pytest.mark.many_runs
def test_no_damage_makes_the_reader_raise(tmp_path):
    random_ = random.Random(0)
    clean = b'stage,order_date,receipt_date,quantity,amount\n"a",13/01/2025,14/01/2025,"1,200",$5.5\n' * 2
    outcomes = set()
    for _ in range(60):
        data = bytearray(clean)
        for _ in range(random_.randint(1, 4)):
            data[random_.randrange(len(data))] = random_.choice(b'",;|\n\r\0\xff\xc3 -.e9*')
        outcomes.add(bool(read(tmp_path, "receipts", bytes(data)).faults))
    assert outcomes == {True, False}
