"""The marks under a stage's chart."""

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.report.pages.marks import as_tracks, named_marks
from safetystock.tasks.schema.artifacts.demand import DEMAND_HISTORY
from safetystock.tasks.schema.storage import write_artifact
from tests.tasks.drivers.shops import shops
from tests.tasks.report.browsing import go, place_of
from tests.tasks.report.conftest import browser, open_page  # noqa: F401
from tests.tasks.report.runs import rewritten

KIND = "<img src=x></script> 2 for 1"


def test_spans_that_meet_are_one_mark_and_stages_share_a_track():
    spans = [
        ("01-01", "01-07"),
        ("01-02", "01-03"),
        ("01-08", "01-09"),
        ("01-11", "01-11"),
        ("12-01", "12-02"),
    ]
    rows = pd.DataFrame(
        [(stage, *(pd.Timestamp(f"2025-{day}") for day in span)) for stage in "acx" for span in spans],
        columns=["stage", "from_date", "to_date"],
    )
    stages = pd.Index(list("abc"))
    marks = [named_marks(rows, stages, "Closed"), named_marks(rows[4:5], stages, "Far off")]
    assert as_tracks(marks, 3, "2025-01-11", 91) == {
        "tracks": [("Closed", "Closed", (-10, -1, 0, 1))],
        "of": [[0], [], [0]],
    }


@pytest.mark.slow
def test_the_chart_names_its_marks_and_draws_the_baseline(tmp_path, open_page):  # noqa: F811
    events = (
        f"event,from_date,to_date,stage\n{KIND},2025-04-07,2025-04-13,tea\n{KIND},2025-06-09,2025-06-15,tea"
    )
    folder = shops(
        tmp_path, 'holidays = "DE"\ndemand_model = "adaptive"\ndemand_period = "day"', events=events
    )
    result = flows.run(folder, out=tmp_path / "out", direct=True)
    history = result.table("demand_history")
    halved = history.assign(baseline=history["expected"] / 2, coming_baseline=history["coming"] / 2)
    write_artifact(result.run_dir / DEMAND_HISTORY.file_name, DEMAND_HISTORY, halved)
    rewritten(result, tmp_path / "report.html")
    page = open_page(tmp_path / "report.html", place=place_of("tea@A"))

    assert page.locator("#history .lanes text").all_text_contents() == [KIND, "Holidays"]
    assert f"{KIND}: 2025-06-09 to 2025-06-15" in page.locator("#history .card > ul").inner_text()
    page.locator("#history .marks summary").press("Enter")
    assert "Good Friday (DE): 2025-04-18" in page.locator("#history details.marks").inner_text()
    mark, day = (
        page.locator(f"#history {shape}", has_text="2025-04-07").bounding_box()
        for shape in (".span", ".within")
    )
    assert mark["x"] == pytest.approx(day["x"], abs=2)
    baseline, forecast = (
        page.locator(f"#history .line.{kind}").bounding_box() for kind in ("baseline", "forecast")
    )
    assert baseline["y"] > forecast["y"]
    assert baseline["width"] == pytest.approx(forecast["width"], abs=1)

    go(page, place_of("jam@A"))
    assert page.locator("#history .lanes text").all_text_contents() == ["Holidays"]
