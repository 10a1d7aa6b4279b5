"""What step 3 writes: each stage's outside demand, the fits that were tried, and the history behind them."""

from safetystock.tasks.artifacts import columns as c
from safetystock.tasks.artifacts.definition import Artifact, Column

_PERIOD = Column(
    "period", "text", "", "The bucket of the history: `day`, `week`, `month` or the table's own `interval`."
)
_PERIOD_DAYS = Column("period_days", "number", "days", "Its length; a month counts as 30.4375.")
_FIT_DISTANCE = Column(
    "fit_distance",
    "number",
    "share",
    "The largest gap between the fitted and the observed share of periods up to any quantity "
    "(Kolmogorov's distance); 0 is a perfect fit.",
    optional=True,
)

DEMAND_FIT = Artifact(
    "demand_fit",
    3,
    "Each stage with outside demand. The columns from `period` on are empty where it has no history.",
    ("stage",),
    (
        c.STAGE,
        Column("source", "text", "", "Of the mean: typed in `stages` or `customers`, or from `demand`."),
        Column("std_source", "text", "", "Of the standard deviation: as `source`, or `poisson`."),
        c.DISTRIBUTION,
        c.DEMAND_MEAN,
        c.DEMAND_STD,
        Column(
            "demand_loadings",
            "numbers",
            "",
            "With correlated pooling: a vector whose dot product with another stage's is their correlation.",
        ),
        _PERIOD.or_empty(),
        _PERIOD_DAYS.or_empty(),
        Column(
            "period_reason",
            "text",
            "",
            "Why that bucket: `setting`, `period_totals` (the table has no finer dates), `no_pattern`, "
            "`weekly_pattern` or `monthly_pattern`.",
            optional=True,
        ),
        Column("periods", "integer", "", "How many periods were fitted.", optional=True),
        Column("periods_with_demand", "integer", "", "How many of them are above zero.", optional=True),
        Column("history_mean", "number", "units/day", "The mean of the history.", optional=True),
        Column("history_std", "number", "units/day", "Its sample standard deviation, a day.", optional=True),
        Column("demand_class", "text", "", "`smooth`, `erratic`, `intermittent` or `lumpy`.", optional=True),
        _FIT_DISTANCE,
        Column("flags", "text", "", "Reasons for doubt, such as `trend, outliers`.", optional=True),
        Column("backtest_target", "number", "share", "The service level that was tested.", optional=True),
        Column("backtest_periods", "integer", "", "How many last periods were held out.", optional=True),
        Column(
            "backtest_coverage",
            "number",
            "share",
            "The share of them within the bound that was fitted to the periods before.",
            optional=True,
        ),
    ),
)

DEMAND_CANDIDATES = Artifact(
    "demand_candidates",
    3,
    "Every distribution that can describe a stage's history, fitted to one period of it.",
    ("stage", "distribution"),
    (
        c.STAGE,
        c.DISTRIBUTION,
        Column("chosen", "flag", "", "True for the one in `demand_fit`, unless that demand was typed."),
        Column("period_mean", "number", "units", "The fitted mean of one period."),
        Column("period_std", "number", "units", "The fitted standard deviation of one period."),
        Column("shape", "number", "", "The gamma's k or the negative binomial's r.", optional=True),
        Column("log_likelihood", "number", "", "Of the same intervals of quantity for all candidates."),
        Column("aic", "number", "", "Akaike's score: 2 × parameters − 2 × log-likelihood. Lower is better."),
        _FIT_DISTANCE,
        Column("bound", "number", "units", "Its bound on one period at the stage's service level."),
    ),
)

DEMAND_HISTORY = Artifact(
    "demand_history",
    3,
    "The fitted periods of each stage with history. Periods whose demand is unknown are left out.",
    ("stage",),
    (
        c.STAGE,
        _PERIOD,
        _PERIOD_DAYS,
        Column("first_date", "date", "", "The first day of the first period."),
        Column("offsets", "integers", "days", "From `first_date` to the first day of each period."),
        Column("quantities", "numbers", "units", "The demand in each of those periods."),
        Column("service_level", "number", "share", "The stage's target, or its fill rate if it has that."),
        Column(
            "bound", "number", "units", "The demand in one period not exceeded at that level, as planned."
        ),
    ),
)

DEMAND_LINES = Artifact(
    "demand_lines",
    3,
    "The rows of `demand` that make up each stage's history.",
    ("stage", "file"),
    (c.STAGE, c.FILE, c.ROWS),
)
