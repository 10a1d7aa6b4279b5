"""The series that a stage's page draws, for as many stages as there is room for."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.demand.forecast_tables import COMING_DAYS
from safetystock.tasks.report.pages.marks import as_tracks, event_marks, named_marks
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.schema.artifacts.closures import CLOSURE_LINES
from safetystock.tasks.schema.artifacts.demand import DEMAND_FIT, DEMAND_FORECASTS, DEMAND_HISTORY
from safetystock.tasks.schema.artifacts.orders import PROJECTED_STOCK

MOST_HISTORY_PERIODS: Final = 1_000_000
MOST_PROJECTED_DAYS: Final = 300_000


def _fitting(ranked: pd.Index, sizes: "pd.Series[float]", room: int) -> pd.Index:
    """The first of the stages that have a size."""
    own = sizes.reindex(ranked).dropna()
    return own.index[own.cumsum() <= room]


def projections(tables: RunTables, ranked: pd.Index) -> pd.DataFrame:
    sizes = tables.read(PROJECTED_STOCK, "stage")["stage"].value_counts()
    if sizes.empty:
        return pd.DataFrame()
    return tables.read(PROJECTED_STOCK, stages=_fitting(ranked, sizes.astype(float), MOST_PROJECTED_DAYS))


def histories(tables: RunTables, ranked: pd.Index, days_ahead: int) -> dict[str, pd.DataFrame]:
    """The frames `histories`, and `tracks` for the events and closures that they name."""
    sizes = tables.read(DEMAND_FIT, "stage", "periods").set_index("stage")["periods"]
    if not len(stages := _fitting(ranked, sizes, MOST_HISTORY_PERIODS)):
        return {}
    rows = tables.read(DEMAND_HISTORY, stages=stages)
    stages = pd.Index(rows["stage"])
    closures = tables.read(CLOSURE_LINES)
    found = [
        event_marks(tables, stages),
        named_marks(closures[closures["is_shut"]], stages, "Closed"),
        named_marks(closures[~closures["is_shut"]], stages, "Supplier closed"),
    ]
    marks = as_tracks(found, len(stages), tables.manifest.settings["as_of"], max(days_ahead, COMING_DAYS))
    # The days between periods compress far better than the days from the start.
    gaps = [np.diff(offsets, prepend=0) for offsets in rows.pop("offsets")]
    tracks = [np.array(own, float) for own in marks["of"]]
    rows = rows.assign(gaps=pd.Series(gaps), tracks=pd.Series(tracks))
    return {
        "histories": rows.merge(_errors_measured(tables), "left"),
        "tracks": pd.DataFrame(marks["tracks"], columns=["lane", "name", "edges"]),
    }


def _errors_measured(tables: RunTables) -> pd.DataFrame:
    """Each stage with the facts of the forecast that it follows."""
    facts = ["measured_from", "measured_to", "similar_series"]
    rows = tables.read(DEMAND_FORECASTS, "stage", "forecast_of", *facts)
    return rows.set_index("stage").reindex(rows["forecast_of"])[facts].set_axis(rows["stage"]).reset_index()
