"""What step 3 writes: each stage's demand, the fits that were tried, and the history behind them."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.fields import EVENT_COLUMNS, FORECAST_COLUMNS

DEMAND_FIT = Artifact(
    "demand_fit",
    "Each stage with independent demand. The columns from `period` to `backtest_coverage` describe the "
    "stationary fit of its history, whichever model is used.",
    "stage",
    Field(
        "source",
        "text",
        "",
        "Of the mean: stated in `stages` or `customers`, or from `demand` or `forecast`.",
    ),
    Field("std_source", "text", "", "Of the standard deviation: as `source`, or `poisson`."),
    "distribution demand_mean demand_std demand_loadings period? period_days?",
    Field(
        "period_reason?",
        "text",
        "",
        "Why that bucket: `setting`, `period_totals` (the table has no finer dates), `no_pattern`, "
        "`weekly_pattern` or `monthly_pattern`.",
    ),
    Field("periods?", "integer", "", "How many periods were fitted."),
    Field("periods_with_demand?", "integer", "", "How many of them are above zero."),
    Field("history_mean?", "number", "units/day", "The mean of the history."),
    Field("history_std?", "number", "units/day", "Its sample standard deviation, a day."),
    Field("demand_class?", "text", "", "`smooth`, `erratic`, `intermittent` or `lumpy`."),
    "fit_distance?",
    Field("flags?", "text", "", "What speaks against the fit, such as `trend, outliers`."),
    Field("backtest_target?", "number", "share", "The service level that was tested."),
    Field("backtest_periods?", "integer", "", "How many last periods were held out."),
    Field(
        "backtest_coverage?",
        "number",
        "share",
        "The share of them within the bound that was fitted to the periods before.",
    ),
    "demand_model?",
)

DEMAND_CANDIDATES = Artifact(
    "demand_candidates",
    "Every distribution that can describe a stage's history, fitted to one period of it.",
    "stage distribution",
    Field("chosen", "flag", "", "True for the one in `demand_fit`, unless that demand was stated."),
    Field("period_mean", "number", "units", "The fitted mean of one period."),
    Field("period_std", "number", "units", "The fitted standard deviation of one period."),
    Field("shape?", "number", "", "The gamma's k or the negative binomial's r."),
    Field("log_likelihood", "number", "", "Of the same intervals of quantity for all candidates."),
    Field("aic", "number", "", "Akaike's score: 2 × parameters − 2 × log-likelihood. Lower is better."),
    "fit_distance?",
    Field("bound", "number", "units", "Its bound on one period at the stage's service level."),
    key="stage distribution",
)

DEMAND_HISTORY = Artifact(
    "demand_history",
    "The fitted periods of each stage with history. Periods whose demand is unknown are left out.",
    "stage period period_days",
    Field("first_date", "date", "", "The first day of the first period."),
    Field("offsets", "integers", "days", "From `first_date` to the first day of each period."),
    Field("quantities", "numbers", "units", "The demand in each of those periods."),
    Field("service_level", "number", "share", "The stage's target, or its fill rate if it has that."),
    Field("bound", "number", "units", "The demand in one period not exceeded at that level, as planned."),
    Field(
        "expected",
        "numbers",
        "units",
        "If adaptive: what was forecast for each of those periods, to three digits.",
    ),
    Field("coming", "numbers", "units", "If adaptive: the forecast for periods from `as_of` on."),
    Field("dispersion?", "number", "units", "If adaptive: its `forecast_dispersion` over one period."),
    Field("drift?", "number", "share", "If adaptive: its `forecast_drift` over one period."),
    Field("baseline", "numbers", "units", "As `expected`, without events. Empty if the stage has none."),
    Field("coming_baseline", "numbers", "units", "As `coming`, without events. Empty likewise."),
    Field("coming_event_error", "numbers", "units", "The standard error of events in each of those periods."),
    repeating="quantities expected baseline",
)

DEMAND_FORECASTS = Artifact(
    "demand_forecasts",
    "Each stage whose whole demand, its parents' included, differs from day to day, or is fitted to its own "
    "exploded history.",
    "stage",
    FORECAST_COLUMNS,
    Field(
        "forecast_source?",
        "text",
        "",
        "`product` for one product's history, `exploded` for that of several together, or `pooled` where "
        "their forecasts and stated demands were added by formula.",
    ),
    "demand_model?",
    Field("measured_from?", "date", "", "If adaptive: its errors were measured from this day."),
    Field("measured_to?", "date", "", "And up to this one."),
    Field("similar_series?", "integer", "", "On how many series, its own among them."),
    Field(
        "measured_windows",
        "integers",
        "",
        "On how many windows, for each of those times; 0 past the longest.",
    ),
    "forecast_tail",
    EVENT_COLUMNS,
    Field("forecast_added", "numbers", "units", "For each day, what events and prices add to `forecast`."),
    since=2,
)

DEMAND_DAYS = Artifact(
    "demand_days",
    "Each stage's history as it came, by day. A table of totals has each on its own date.",
    "stage",
    Field("offsets", "integers", "days", "The days with demand, counted from the calendar's `first_date`."),
    Field("quantities", "numbers", "units", "The demand on each."),
    Field("unknown", "integers", "days", "The days whose demand is unknown, counted likewise."),
    since=2,
    repeating="quantities",
)

DEMAND_CALENDAR = Artifact(
    "demand_calendar",
    "One row, if there is a history: the days that it covers.",
    Field("first_date", "date", "", "Its first day."),
    Field("last_date", "date", "", "Its last."),
    Field("offsets", "integers", "days", "The days on which the table has any line, counted from the first."),
    key="",
    since=2,
)

FORECAST_LINES = Artifact(
    "forecast_lines",
    "The rows of `forecast` that count, with the days that each was taken to be for.",
    "stage",
    Field("part", "integer", "", "A number for the stage and customer. A later version replaces its days."),
    Field("first_date", "date", "", "The first day of its period."),
    Field("days", "integer", "days", "The length of that period."),
    "made_on?",
    Field(
        "quantity", "number", "units", "Its own, with that of any other row for the same period and version."
    ),
    Field(
        "is_even",
        "flag",
        "",
        "True for a day of a total that was spread evenly. It gets the weekdays' shares.",
    ),
    Field(
        "closed_days", "integer", "days", "The days after it that the table never lists, and that count as 0."
    ),
    "file row",
    key="",
    since=2,
)

FORECAST_ACCURACY = Artifact(
    "forecast_accuracy",
    "Each stage in `forecast`: how good its past forecasts were, and what became of it. Errors are root mean "
    "squares over the same windows.",
    "stage",
    Field(
        "error_source",
        "text",
        "",
        "What its safety stock covers: the errors of the `blend`, of our own forecast from its `history`, of "
        "`similar` items, or those that are `stated`.",
    ),
    Field(
        "bias", "number", "", "How many times too high the forecast is taken to be. It is divided by this."
    ),
    Field(
        "weight", "number", "share", "How much it then counts over the next four weeks. Ours has the rest."
    ),
    Field("days?", "number", "days", "The length of the windows."),
    Field("windows", "integer", "", "How many there were. They overlap."),
    Field("forecast_error?", "number", "units", "Of the forecast as it came."),
    Field("own_error?", "number", "units", "Of ours."),
    Field("blended_error?", "number", "units", "Of the blend."),
    since=2,
)

DEMAND_LINES = Artifact(
    "demand_lines",
    "The rows of `demand` that make up each stage's history.",
    "stage file rows",
    key="stage file",
)

INHERITANCE = Artifact(
    "inheritance",
    "Whose demand each stage takes over by `successors`, or borrows by `like`.",
    "stage",
    Field("source", "text", "", "The predecessor or the model. A predecessor need not be in the network."),
    Field("kind", "text", "", "`successor` or `like`."),
    Field(
        "outcome",
        "text",
        "",
        "It has the source's `history` or `stated` demand; or the change-over is `coming`; or its own stated "
        "demand has `overruled` the source's history; or it has `outgrown` its model.",
    ),
    Field("from_date", "date", "", "The change-over. With `like`: its first sale, or else `as_of`."),
    Field("share", "number", "share", "The part of the source's demand."),
    Field(
        "quantity", "number", "", "Units for one of the source. With `like`: as its own sales have moved it."
    ),
    Field("doubt?", "number", "share", "With `like`: the standard error of that factor."),
    "file? row?",
    Field(
        "with_events",
        "flag",
        "",
        "Whether the stage's history came with other events or prices than its own.",
    ),
    key="",
    since=3,
)

INHERITED_DAYS = Artifact(
    "inherited_days",
    "The histories that were fitted in place of those in `demand_days`, after `successors` and `like`.",
    *DEMAND_DAYS.columns,
    since=3,
)
