"""Days by series in, a fitted model and its levels out, with no files."""

import numpy as np
from scipy import sparse, special

from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.company import UNDATED, ForecastVersions
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.levels.of_forecasts import bounds_on
from safetystock.solver.network import Demands, Family

FIRST = 19_723  # a Monday


def model_of(sold, model="auto", forecast=None, first=FIRST, held_out=0, behind=None, early=0):
    """`sold` is series by days. So is `forecast`, from the same first day."""
    sold = np.atleast_2d(sold).astype(float)
    count, days = sold.shape
    sales = Sales(np.arange(count), sold, Calendar(first, first + days - 1, first + np.arange(days)))
    ones = np.ones(count)
    demands = Demands(
        np.full(count, Family.NORMAL), ones, ones, 1.645 * ones, np.nan * ones, np.zeros((count, 0))
    )
    method = Method(model, True, "independent", "auto", None, 7, first + days - early)
    company = None
    if forecast is not None:
        stage, day = np.indices(np.atleast_2d(forecast).shape).reshape(2, -1)
        made_on = np.full(len(day), UNDATED)
        company = ForecastVersions(
            stage, stage, first + day, first + day + 1, made_on, np.ravel(forecast), day < 0
        )
    usage = sparse.csr_array(sparse.eye_array(count))
    return DemandModel(sales, demands, usage, method, company=company, held_out=held_out, behind=behind)


def forecasts_of(model):
    today = model.baseline.panel.history.today
    return model.combined(model.from_history(today), today)[0]


def levels(forecasts, days, target=0.95):
    ones = np.ones(len(forecasts.mean))
    return bounds_on(forecasts, days * ones, special.ndtri(target) * ones, 7)


def levels_from(sold, days, **options):
    return levels(forecasts_of(model_of(sold, **options)), days)
