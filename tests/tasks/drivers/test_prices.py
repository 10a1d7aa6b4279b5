"""The table `prices`."""

from tests.tasks.drivers.shops import SHOPS, read, refusal

HEADER = "stage,site,from_date,price,currency,made_on\n"


def prices(*rows):
    return HEADER + "".join(row + "," * (5 - row.count(",")) + "\n" for row in rows)


def test_a_price_holds_until_it_changes_and_a_sites_own_wins(tmp_path):
    found = read(
        tmp_path,
        prices=prices(
            "tea,,2025-05-01,11",
            "tea,,2025-03-01,10",
            "tea,,2025-03-08,10",
            "tea,B,2025-04-01,8",
            "tea,B,2025-04-01,8",
            "tea,B,2025-04-08,0",
            "tea,B,2025-04-15,-1",
            "tea,B,2025-04-22,",
            "tee,B,2025-04-22,1",
        ),
    )
    assert found.prices("tea@A") == {"2025-03-01": 10, "2025-05-01": 11}
    assert found.prices("tea@B") == {"2025-03-01": 10, "2025-04-01": 8}
    assert found.prices("jam@A") == {}
    assert (found.rows("no_price"), found.rows("own_price")) == ([7, 8, 9], [2])
    assert found.outcomes("prices") == {"used": 5, "no_price": 3, "unknown_item": 1}


def test_two_prices_for_a_day_are_refused_unless_one_was_made_later(tmp_path):
    (fault,) = refusal(tmp_path, prices=prices("tea,A,2025-04-01,2", "tea,A,2025-04-01,3"))
    assert (fault.row, fault.value, "row 2" in fault.message) == (3, "3", True)
    found = read(tmp_path, prices=prices("tea,A,2025-04-01,2,,2025-03-20", "tea,A,2025-04-01,3,,2025-03-10"))
    assert found.prices("tea@A") == {"2025-04-01": 2}
    assert found.outcomes("prices") == {"used": 1, "superseded_row": 1}


def test_only_a_stages_own_prices_need_one_currency(tmp_path):
    in_pounds = SHOPS["stages"].replace("segment", "currency").replace("sweet", "GBP")
    apart = "tea,A,2025-04-01,2,EUR", "tea,A,2025-04-08,€3", "tea,B,2025-04-01,20,SEK"
    found = read(tmp_path, stages=in_pounds, prices=prices(*apart))
    assert (found.prices("tea@A"), found.prices("tea@B")) == (
        {"2025-04-01": 2, "2025-04-08": 3},
        {"2025-04-01": 20},
    )
    mixed = prices(*apart, "tea,B,2025-05-01,3,EUR")
    (fault,) = refusal(tmp_path, prices=mixed)
    assert (fault.row, fault.column) == (5, "currency")
    found = read(tmp_path, 'currency = "EUR"\nexchange_rates = { SEK = 0.1 }', prices=mixed)
    assert found.prices("tea@B") == {"2025-04-01": 2, "2025-05-01": 3}


def test_a_look_back_knows_a_later_price_only_if_it_had_been_set(tmp_path):
    rows = prices(
        "tea,A,2025-06-02,1",
        "tea,A,2025-06-03,2",
        "tea,A,2025-06-09,3,,2025-06-01",
        "tea,A,2025-05-01,4,,2025-06-05",
    )
    found = read(tmp_path, "look_back = true", prices=rows)
    assert found.prices("tea@A") == {"2025-06-02": 1, "2025-06-09": 3}
    assert found.outcomes("prices") == {"used": 2, "not_known_yet": 2}
    assert list(read(tmp_path, prices=rows).prices("tea@A").values()) == [1, 2, 3]
