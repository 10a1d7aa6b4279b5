"""The table `events`: whom a row reaches, and what becomes of a bad one."""

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.demand import part
from safetystock.tasks.drivers import checks, scopes
from safetystock.tasks.drivers.lines import EventRows, read_drivers
from safetystock.tasks.extracts.proposal.propose import propose_mapping
from safetystock.tasks.runs.run import Step
from tests.networks import codes, run_network
from tests.tasks.drivers.shops import SHOPS, SOLD, read, refusal, shops

HEADER = "event,from_date,to_date,stage,site,size,uplift\n"


def test_a_row_reaches_all_that_it_names(tmp_path):
    found = read(
        tmp_path,
        events=HEADER + "all,2025-04-01,,,,,\nsite,2025-04-01,2025-04-03,,A,20%,\n"
        "item,2025-04-01,,tea,,,50%\none,2025-04-01,,tea,B,2,-1\n",
        customers="stage,site,customer,demand_mean,demand_std\ntea,B,cafe,3,1\n",
    )
    (cafe,) = (stage for stage in found.stages if "cafe" in stage)
    assert {stage: [line[0] for line in found.events(stage)] for stage in [*SOLD, cafe]} == {
        "jam@A": ["all", "site"],
        "jam@B": ["all"],
        "tea@A": ["all", "item", "site"],
        "tea@B": ["all", "item", "one"],
        cafe: ["all", "item", "one"],
    }
    assert found.events("jam@A") == [
        ("all", "2025-04-01", "2025-04-01", 1),
        ("site", "2025-04-01", "2025-04-03", 0.2),
    ]
    np.testing.assert_equal(found.drivers.events.of([found.stages.get_loc(cafe)]).uplift, [np.nan, 0.5, -1])
    item = pd.Series(found.drivers.item, found.stages)
    assert item[cafe] == item["tea@A"] == item["tea@W"] != item["jam@A"]
    assert found.outcomes("events") == {"used": 4}


def test_each_bad_row_is_named_and_counted(tmp_path):
    rows = [
        "promo,2025-04-01,,tea,A,,",
        "promo,2025-04-01,,teaa,A,,",
        "promo,2025-04-01,,,Z,,",
        "promo,2025-04-01,,tea,W,,",
        "promo,2025-04-09,2025-04-08,tea,A,,",
        "promo,2025-04-11,,tea,A,0,",
        "promo,2020-04-11,,tea,A,,",
        "PROMO,2025-05-01,,tea,A,,50",
    ]
    found = read(tmp_path, events=HEADER + "\n".join(rows))
    aside = "unknown_item", "unknown_site", "nothing_sold", "backward_event", "empty_event", "outside_history"
    assert [found.rows(code) for code in aside] == [[3], [4], [5], [6], [7], [8]]
    assert (found.rows("respelt"), found.rows("large_uplift")) == ([2], [9])
    assert found.outcomes("events") == {"used": 2, **dict.fromkeys(aside, 1)}
    assert [line[:2] for line in found.events("tea@A")] == [("PROMO", "2025-04-01"), ("PROMO", "2025-05-01")]
    assert "Did you mean 'tea@A'?" in set(found.findings["remedy"])


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("promo,2025-04-01,,,,,-1.5", "uplift"),
        ("promo,soon,,,,,", "from_date"),
        (",2025-04-01,,,,,", "event"),
    ],
)
def test_a_cell_that_makes_no_sense_is_refused(tmp_path, row, column):
    (fault,) = refusal(tmp_path, events=HEADER + "promo,2025-04-20,,,,,\n" + row)
    assert (fault.file, fault.row, fault.column) == ("events.csv", 3, column)


def test_a_shared_day_goes_to_the_more_specific_row(tmp_path):
    rows = "promo,2025-04-01,2025-04-30,,,1,\npromo,2025-04-10,2025-04-12,tea,A,3,\n"
    found = read(tmp_path, events=HEADER + rows + "promo,2025-05-01,,,,,\nfair,2025-04-11,,,,,\n")
    assert [line[1:] for line in found.events("tea@A") if line[0] == "promo"] == [
        ("2025-04-01", "2025-04-09", 1),
        ("2025-04-10", "2025-04-12", 3),
        ("2025-04-13", "2025-04-30", 1),
        ("2025-05-01", "2025-05-01", 1),
    ]
    assert (found.rows("overlapping_events"), found.rows("size_assumed")) == ([2, 3], [4])


@pytest.mark.parametrize("seed", range(20))
def test_overlaps_come_out_as_day_by_day_in_any_order_of_rows(seed):
    random, count = np.random.default_rng(seed), 14
    master = pd.DataFrame({"article": ["jam", "jam", "tea", "tea"], "site": list("ABAB")}, SOLD)
    places = scopes.places_of(master.assign(item=None, segment=None).astype("str"))
    named = [(None, None), (None, "A"), ("jam", None), ("jam@A", "A")]
    rank, first = random.integers(4, size=count), random.integers(-10, 20, count)
    last = first + random.integers(8, size=count)
    rows = pd.DataFrame([named[each] for each in rank], columns=["stage", "site"], dtype="str").assign(
        event=random.choice(["a", "b"], count),
        from_date=first.astype("datetime64[D]"),
        to_date=last.astype("datetime64[D]"),
        size=random.permutation(count) + 1.0,
        uplift=np.nan,
        made_on=pd.NaT,
        file="events.csv",
    )
    wanted, sharing = {}, {}
    for at in sorted(range(count), key=lambda at: (rank[at], first[at], -last[at], rows["size"][at])):
        for stage in [(0, 1, 2, 3), (0, 2), (0, 1), (0,)][rank[at]]:
            for day in range(first[at], last[at] + 1):
                key = stage, "ab".index(rows["event"][at]), day
                wanted[key] = rows["size"][at]
                sharing.setdefault(key, []).append(at)
    order = random.permutation(count)
    lines, overlapping = EventRows(rows.iloc[order], ("a", "b")).at(places)
    days = [
        ((lines.stage[k], lines.kind[k], day), lines.size[k])
        for k in range(len(lines.stage))
        for day in range(lines.first[k], lines.end[k])
    ]
    assert days == sorted(wanted.items())
    assert set(order[overlapping]) == {at for each in sharing.values() if each[1:] for at in each}


def test_the_stored_run_gives_each_part_the_lines_that_step_3_had(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "safetystock.tasks.fit_demand.parts_of",
        lambda *given: (seen.append(each) or each for each in part.parts_of(*given)),
    )
    monkeypatch.setattr("safetystock.tasks.fit_demand.divide", lambda *_: [np.arange(3), np.arange(3, 6)])
    events = HEADER + "b,2025-04-01,2025-04-09,,,,\nb,2025-04-03,,tea,A,2,\na,2025-04-01,,jam,,,\n"
    prices = "stage,site,from_date,price\ntea,,2025-03-01,2\ntea,B,2025-04-01,3\n"
    found = read(tmp_path, 'holidays = { A = "AT", B = "DE" }', events=events, prices=prices)
    assert [len(each.drivers.prices.stage) for each in seen] == [0, 4]
    for each in seen:
        again = read_drivers(Step(found.run), each.master.index)
        for name in ("events", "prices"):
            np.testing.assert_equal(vars(getattr(again, name)), vars(getattr(each.drivers, name)))
        assert (again.kinds, list(again.item)) == (each.drivers.kinds, list(each.drivers.item))


@pytest.mark.parametrize("look_back", ["true", "false"])
def test_what_was_made_later_is_not_known(tmp_path, look_back):
    rows = "a,2025-06-10,2025-06-02\nb,2025-06-10,2025-06-03\nc,2025-06-10,\n"
    found = read(tmp_path, f"look_back = {look_back}", events="event,from_date,made_on\n" + rows)
    assert found.drivers.kinds == ("a", "c")
    assert found.outcomes("events") == {"used": 2, "not_known_yet": 1}
    assert found.rows("event_undated") == [4] * (look_back == "true")


def test_files_of_different_years_add_up(tmp_path):
    (tmp_path / "shops" / "events").mkdir(parents=True)
    files = {f"events/{month}": f"event,from_date\npromo,2025-{month}-01\n" for month in ("04", "05")}
    assert len(read(tmp_path, **files).events("tea@A")) == 2


def test_files_that_only_bear_the_names_stay_unread(tmp_path):
    found = read(tmp_path, events="when,what\nMay,party\n", prices="stage,price\ntea,3\n")
    assert found.drivers is None
    assert set(found.findings["file"][found.findings["code"] == "unread_file"]) == {
        "events.csv",
        "prices.csv",
    }


def test_an_event_does_not_reach_everything_for_want_of_our_headers(tmp_path):
    found = read(tmp_path, events="event,from_date,End date,SKU,Store\npromo,2025-04-01,2025-04-03,tea,A\n")
    assert [found.events(stage) for stage in SOLD] == [[], [], [("promo", "2025-04-01", "2025-04-03", 1)], []]


def test_a_column_that_narrows_an_event_or_ends_a_price_is_warned_of(tmp_path):
    events = "event,from_date,category,customer\npromo,2025-04-01,drinks,cafe\n"
    found = read(
        tmp_path, events=events, prices="stage,from_date,to_date,price\ntea,2025-04-01,2025-04-07,2\n"
    )
    warned = found.findings.query("code == 'unread_column' and severity == 'warning'")
    assert set(warned["column"]) == {"category", "customer", "to_date"}


def test_a_cancelled_event_does_not_count(tmp_path):
    found = read(tmp_path, events="event,from_date,status\na,2025-04-01,cancelled\nb,2025-04-01,confirmed\n")
    assert found.drivers.kinds == ("b",)


def test_sites_that_share_a_stock_share_their_events(tmp_path):
    pooled = {"lanes": None, "stages": "stage,cost,lead_time\njam,2,5\ntea,3,5\n"}
    events = "event,from_date,stage,shop\na,2025-04-01,tea,A\na,2025-04-01,tea,B\na,2025-05-01,,A\n"
    found = read(tmp_path, '[events.columns]\nsite = "shop"', events=events, **pooled)
    assert (found.events("tea"), found.events("jam")) == ([("a", "2025-04-01", "2025-04-01", 1)], [])
    assert (found.rows("overlapping_events"), found.rows("unknown_site")) == ([2, 3], [4])


def test_a_run_without_any_history_keeps_its_events(tmp_path):
    result = run_network(tmp_path, 'holidays = "DE"', events="event,from_date,uplift\nfair,2031-01-01,1\n")
    assert list(result.table("event_lines")["event"]) == ["fair"]
    assert "drivers_unused" in codes(result)


def test_limits(tmp_path, monkeypatch):
    many = HEADER + "".join(f"no {n},2025-04-01,,,,,\n" for n in range(checks.MAX_KINDS + 1))
    assert "201 kinds" in refusal(tmp_path, events=many)[0].message
    monkeypatch.setattr(scopes, "MAX_LINES", 5)
    assert "more than 5 lines" in refusal(tmp_path, events=HEADER + "a,2025-04-01,,,,,")[0].message


def test_init_finds_both_tables(tmp_path):
    folder = shops(
        tmp_path,
        promotions="Promo Type,Item,Location,Start Date,End Date,Discount\n"
        "leaflet,tea,A,2025-04-01,2025-04-07,0.2\n",
        retail_prices="Item,Location,Valid From,Sell Price\ntea,A,2025-03-01,2.5\n",
    )
    found = read(tmp_path, propose_mapping(folder))
    assert found.events("tea@A") == [("leaflet", "2025-04-01", "2025-04-07", 0.2)]
    assert (found.events("tea@B"), found.prices("tea@A")) == ([], {"2025-03-01": 2.5})


def test_init_does_not_take_sales_at_a_price_for_prices(tmp_path):
    sales = SHOPS["demand"].replace("\n", ",2\n").replace("quantity,2", "quantity,price")
    assert "[prices]" not in propose_mapping(shops(tmp_path, demand=None, sales_with_price=sales))


def test_check_reads_them(tmp_path):
    result = flows.check(shops(tmp_path, events=HEADER + "promo,2025-04-01,,,,,-2\n"))
    assert [fault.column for fault in result.faults] == ["uplift"]
