"""The quantities that appear in more than one artifact, so that each has one name and one meaning."""

from safetystock.tasks.artifacts.definition import Column

STAGE = Column("stage", "text", "", "The stage's identifier, exactly as in the input.")
NAME = Column("name", "text", "", "Its description.", optional=True)
ROLE = Column(
    "role",
    "text",
    "",
    "`supplying` (has no components), `assembling` (has components and a parent) or `delivering` "
    "(has components and no parent).",
)
UNIT = Column("unit", "text", "", "The unit that it is counted in.", optional=True)
PARENT = Column("parent", "text", "", "The stage that uses the component.")
COMPONENT = Column("component", "text", "", "The stage that is used.")
QUANTITY = Column("quantity", "number", "units", "φ: units of the component in one unit of the parent.")

FILE = Column("file", "text", "", "The input file that it came from, under the run's `inputs/`.")
ROW = Column("row", "integer", "", "Its row in that file, counted from 1 as an editor does.")
ROWS = Column("rows", "integers", "", "Its rows in that file, counted from 1 as an editor does.")

COST = Column("cost", "number", "money/unit", "c: the value that the stage adds.")
CUMULATIVE_COST = Column(
    "cumulative_cost", "number", "money/unit", "C: its cost plus that of its components."
)
LEAD_TIME = Column("lead_time", "number", "days", "t: the mean time it needs once its inputs are there.")
LEAD_TIME_STD = Column("lead_time_std", "number", "days", "The lead time's standard deviation; 0 if fixed.")
LEAD_TIME_DAYS = Column(
    "lead_time_days", "numbers", "days", "The lead time's possible values; none if it is fixed or normal."
)
LEAD_TIME_PROBABILITY = Column("lead_time_probability", "numbers", "share", "The chance of each of those.")

DISTRIBUTION = Column(
    "distribution", "text", "", "Of outside demand: `normal`, `gamma`, `poisson` or `negative_binomial`."
)
DEMAND_MEAN = Column("demand_mean", "number", "units/day", "μ: the mean of the stage's own outside demand.")
DEMAND_STD = Column("demand_std", "number", "units/day", "σ: the standard deviation of one day of it.")

SERVICE_LEVEL = Column("service_level", "number", "share", "Target chance of no stock-out.", optional=True)
SAFETY_FACTOR = Column("safety_factor", "number", "", "z: that target as a normal quantile.", optional=True)
FILL_RATE = Column("fill_rate", "number", "share", "Target share of demand met on time.", optional=True)
MAX_SERVICE_TIME = Column("max_service_time", "number", "days", "Ω: the limit on its promise.", optional=True)
MIN_SERVICE_TIME = Column("min_service_time", "number", "days", "The least that it must be allowed.")
HOLD_STOCK = Column("hold_stock", "flag", "", "False where the stage may not hold safety stock.")
REVIEW_PERIOD = Column("review_period", "number", "days", "R: the time between its orders.")
LOT_SIZE = Column("lot_size", "number", "units", "It orders multiples of this; 0 for any quantity.")
HOLDING_RATE = Column("holding_rate", "number", "share/year", "The cost of holding, as a share of value.")
CURRENT_SAFETY_STOCK = Column(
    "current_safety_stock", "number", "units", "The safety stock held today, where stated.", optional=True
)

INBOUND_SERVICE_TIME = Column(
    "inbound_service_time", "number", "days", "SI: the longest service time among its components."
)
SERVICE_TIME = Column("service_time", "number", "days", "S: what it promises all its customers.")
