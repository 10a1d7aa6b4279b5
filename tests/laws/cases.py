"""Small networks with any mix of features, written as files, planned in one run and put to the judge."""

import random
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from safetystock.solver import Arc, Demand, Stage
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.placement.targets import with_targets
from safetystock.tasks.network.solver_arrays import as_network
from safetystock.tasks.runs.stored import StoredRun
from tests.networks import run_network
from tests.solver.judge import Judge

TODAY = date(2026, 1, 7)  # a Wednesday, so that no review falls on the plan's first day by default
WEEKS, HORIZON = 60, 182
FEATURES = (
    "random lead time",
    "review period",
    "lot size",
    "capacity",
    "fill rate",
    "whole units",
    "slow mover",
    "moving forecast",
    "two sources",
    "two customers",
)
# By weeks, as a share of the stated mean. Up to that mean, a forecast's variance is in proportion to it.
SEASON = tuple(np.interp(np.arange(WEEKS), [3, 11, 15, 23], [0.6, 1, 1, 0.65]))
LAYOUTS = ("alone", "shop", "both")
POLICY_COLUMNS = ("max_service_time", "review_period", "review_day", "lot_size", "capacity", "whole_units")
LIMIT_COLUMNS = ("min_safety_stock", "max_safety_stock", "segment", "lost_sales")


@dataclass(frozen=True)
class Case:
    """`items` has the item's stage for each source and customer. `weekly` is every product's forecast.

    `shut` are the stages that close, each with the days from TODAY on which it does. `idle` are the same for
    the sources, or the stages without components, whose supplier closes.
    """

    name: str
    stages: tuple
    arcs: tuple = ()
    items: tuple = ()
    weekly: tuple = ()
    shut: tuple = ()
    idle: tuple = ()
    promoted: tuple = ()  # the days on which a stated uplift triples all demand
    manual: tuple = ()  # rows of `manual_levels`
    successors: tuple = ()  # rows of that table

    @property
    def is_counted(self):
        return any(each.demand and each.demand.distribution != "normal" for each in self.stages)

    @property
    def demands(self):
        return [each.demand for each in self.stages if each.demand]

    def with_stages(self, change):
        return replace(self, stages=tuple(map(change, self.stages)))

    def with_stage(self, ending, **fields):
        """The cost of an item with several sources is theirs."""
        has_sources = any(item.endswith(ending) and "@" not in member for member, item in self.items)
        fields = {name: value for name, value in fields.items() if name != "cost" or not has_sources}
        return self.with_stages(lambda each: replace(each, **fields) if each.name.endswith(ending) else each)


def case_with(features, layout, name=None, target=0.95):
    """At one stage ("alone"), or at a shop behind a warehouse: at the "shop" only, or at "both"."""
    name = name or f"{layout}: {' + '.join(features)}"
    mean = 0.4 if "slow mover" in features else 100.0
    std = 0.9 if "slow mover" in features else 25.0
    family = "negative_binomial" if "slow mover" in features else "normal"
    demand = Demand(
        mean,
        std,
        distribution=family,
        **{"fill_rate" if "fill rate" in features else "service_level": target},
    )
    stages, arcs, items = [], [], []

    def add(stage, days, day, has_features, **fields):
        own = set(features) if has_features else set()
        fields |= {"lead_time": {days: 0.8, days + 5: 0.2} if "random lead time" in own else days, "cost": 1}
        fields |= {"review_period": 7, "review_day": day} if "review period" in own else {}
        fields |= (
            {"lot_size": 4 * mean * (2 if days > 10 else 1) * (2.5 if mean < 1 else 1)}
            if "lot size" in own
            else {}
        )
        fields |= {"capacity": mean + std * (0.45 if mean > 1 else 0.4)} if "capacity" in own else {}
        fields |= {"whole_units": True} if "whole units" in own else {}
        if "two sources" not in own:
            stages.append(Stage(stage, max_service_time=0, **fields))
            return stage
        near = f"{stage} made" if layout != "alone" and days < 10 else f"{stage} from Near"
        capacity = fields.pop("capacity", None) if near.endswith("made") else None
        sources = [Stage(near, lead_time=fields["lead_time"], cost=1, capacity=capacity)]
        sources.append(Stage(f"{stage} from Far", lead_time=days + 16, cost=1))
        stages.extend([Stage(stage, max_service_time=0, **fields | {"lead_time": 0, "cost": 0}), *sources])
        for source, share in zip(sources, (0.4, 0.6), strict=True):
            arcs.append(Arc(parent=stage, component=source.name, quantity=share))
            items.append((source.name, stage))
        return near

    shop, has_customers = f"{name} shop", "two customers" in features
    taker = add(shop, 5, "Tuesday", True, demand=None if has_customers else demand)
    for customer, share, quote in (("near", 0.6, 0), ("far", 0.4, 2)) if has_customers else ():
        own = replace(demand, mean=share * mean, std=share**0.5 * std)
        stages.append(Stage(f"{shop}@{customer}", lead_time=0, cost=0, demand=own, max_service_time=quote))
        arcs.append(Arc(parent=f"{shop}@{customer}", component=shop))
        items.append((f"{shop}@{customer}", shop))
    if layout != "alone":
        add(f"{name} warehouse", 13, "Friday", layout == "both")
        arcs.append(Arc(parent=taker, component=f"{name} warehouse"))
    return Case(
        name, tuple(stages), tuple(arcs), tuple(items), SEASON if "moving forecast" in features else ()
    )


def with_closure(case, what, days):
    """Of the "supplier" at the top, the "warehouse" or the "shop"."""
    if what != "supplier":
        return replace(case, shut=((f"{case.name} {what}", days),))
    # The last stage is the furthest upstream, or its far source.
    name = [each.name for each in case.stages if "@" not in each.name][-1]
    return replace(case, idle=((name, days),))


def random_cases(seed, count, without="", target=0.95):
    rng, features = random.Random(seed), [each for each in FEATURES if each != without]
    mixes = [(rng.sample(features, rng.randint(2, 6)), rng.choice(LAYOUTS)) for _ in range(count)]
    return [
        case_with(mix, layout, f"{n} {layout}: {' + '.join(mix)}", target)
        for n, (mix, layout) in enumerate(mixes)
    ]


def planned_by_kind(folder, cases):
    """Those that are counted, and those that are not."""
    kinds = {case.is_counted for case in cases}
    return {kind: Planned(folder / str(kind), [c for c in cases if c.is_counted == kind]) for kind in kinds}


def tables_of(cases):
    rows = {name: [] for name in ("stages", "bom", "sources", "customers", "lead_times", "forecast")}
    rows["closures"], rows["events"] = [], []
    for case in cases:
        items = dict(case.items)
        for name, days in (*case.shut, *case.idle):
            dates = {"from_date": TODAY + timedelta(days[0]), "to_date": TODAY + timedelta(days[-1])}
            closed = {"stage": items.get(name, name)}
            if name in dict(case.idle):
                closed["supplier"] = name.rpartition(" from ")[2] if name in items else "Sole"
                rows["sources"] += [closed] * (name not in items)
            rows["closures"].append(closed | dates)
        if case.promoted:
            dates = {
                "from_date": TODAY + timedelta(case.promoted[0]),
                "to_date": TODAY + timedelta(case.promoted[-1]),
            }
            rows["events"].append({"event": "fair", "stage": f"{case.name} shop", "uplift": 2} | dates)
        for stage in case.stages:
            _add_rows(rows, case, stage, items.get(stage.name))
        rows["bom"] += [
            {
                "parent": items.get(arc.parent, arc.parent),
                "component": arc.component,
                "quantity": arc.quantity,
            }
            for arc in case.arcs
            if arc.component not in items and not (arc.parent in items and items[arc.parent] == arc.component)
        ]
    rows["manual_levels"] = [row for case in cases for row in case.manual]
    rows["successors"] = [row for case in cases for row in case.successors]
    return {name: pd.DataFrame(each) for name, each in rows.items()}


def _add_rows(rows, case, stage, item):
    key, row = {"stage": item or stage.name}, {}
    if stage.demand:
        demand = stage.demand
        row = {"demand_mean": demand.mean, "demand_std": demand.std}
        row |= {"service_level": demand.service_level, "fill_rate": demand.fill_rate}
    if item and stage.demand:
        key["customer"] = stage.name.rpartition("@")[2]
        rows["customers"].append(key | row | {"max_service_time": stage.max_service_time})
    else:
        if item:
            key["supplier"] = "make" if stage.name.endswith(" made") else stage.name.rpartition(" from ")[2]
        if isinstance(stage.lead_time, dict):
            rows["lead_times"] += [
                key | {"days": days, "probability": p} for days, p in stage.lead_time.items()
            ]
        elif stage.name not in dict(case.items).values() or stage.lead_time:
            row |= {"lead_time": stage.lead_time, "lead_time_std": stage.lead_time_std or None}
        if item:
            share = next(arc.quantity for arc in case.arcs if arc.component == stage.name)
            rows["sources"].append(key | row | {"cost": stage.cost, "share": share})
            if stage.capacity:
                next(each for each in rows["stages"] if each["stage"] == item)["capacity"] = stage.capacity
        else:
            policies = {name: getattr(stage, name) for name in (*POLICY_COLUMNS, *LIMIT_COLUMNS)}
            rows["stages"].append(key | row | {"cost": stage.cost or None} | policies)
    for week, share in enumerate(case.weekly if stage.demand else ()):
        rows["forecast"].append(
            key | {"date": TODAY + timedelta(7 * week), "quantity": 7 * share * stage.demand.mean}
        )


class Planned:
    """Cases in one run. They are all counted, or none is."""

    def __init__(self, folder, cases, settings="", arrange=lambda table: table):
        (is_counted,) = {case.is_counted for case in cases}
        tables = {name: arrange(table) for name, table in tables_of(cases).items()}
        files = {name: table.to_csv(index=False) if len(table) else None for name, table in tables.items()}
        self.run = run_network(folder, f"as_of = {TODAY}\n{settings}", **files)
        plan, targets = self._as_counts() if is_counted else (self.run.table(), self.run.table("targets"))
        self.plan, self.targets = plan.set_index("stage"), targets.set_index("stage")

    def _as_counts(self):
        """Files can state a forecast's spread, but only a history makes it a count, so that is put in."""
        vertices = self.run.table("vertices")
        for column in "distribution", "forecast_distribution":
            vertices[column] = vertices[column].mask(vertices[column].notna(), "negative_binomial")
        network = as_network(vertices, self.run.table("edges"), StoredRun(self.run.run_dir).settings)
        solved = solve_network(network, time_limit=60)
        plan, periods = with_targets(network, solved.usage, solved.plan), HORIZON // 7
        names = {"base_stock": "base_stock", "safety_stock": "safety_stock", "on_hand": "expected_on_hand"}
        by_period = {
            name: np.broadcast_to(getattr(plan.targets, column), (network.size, periods)).ravel()
            for column, name in names.items()
        }
        return (
            pd.DataFrame({"stage": network.stages, **plan.columns}),
            pd.DataFrame({"stage": np.repeat(network.stages, periods), **by_period}),
        )

    def by_period(self, column, stage):
        return self.targets.loc[[stage], column].to_numpy()

    def of_stock(self, column, case, stock):
        """The sum over an item's stages, as an export has it."""
        members = [stock, *(member for member, item in case.items if item == stock)]
        return sum(self.by_period(column, member) for member in members)

    def judge(self, case, **others):
        options = {"items": case.items, "today": TODAY}
        made = [(f"{name} made", days) for name, days in case.shut]
        shut = dict(case.shut)
        shut |= {member: shut[item] for member, item in case.items if item in shut and "@" in member}
        options |= {"shut": shut, "idle": (*case.idle, *case.shut, *made)}
        if case.weekly or case.shut or case.idle or case.promoted:
            stocks = [each.name for each in case.stages if each.name not in dict(case.items)]
            options["levels"] = {
                name: np.repeat(self.of_stock("base_stock", case, name), 7) for name in stocks
            }
            course = np.repeat(case.weekly or np.ones(WEEKS), 7)
            course[list(case.promoted)] *= 3
            options["courses"] = {each.name: course for each in case.stages}
            options |= {"days": HORIZON, "paths": 1200, "warm_up": 70}
        return Judge(case.stages, case.arcs, **options | others)

    def rows(self, case):
        return {each.name: self.plan.loc[each.name] for each in case.stages}
