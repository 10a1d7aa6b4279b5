"""Random problems, and their optima found with nothing from the optimiser."""

import numpy as np

from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.problem import NO_LIMIT, Problem


def make_problem(arcs, tables, first, low=None, high=None):
    size = len(tables)
    component, parent = np.array(arcs, dtype=np.int64).reshape(-1, 2).T
    return Problem(
        component,
        parent,
        np.zeros(size, dtype=np.int64) if low is None else np.array(low),
        np.full(size, NO_LIMIT) if high is None else np.array(high),
        np.array(first, dtype=np.int64),
        np.cumsum([0, *map(len, tables)]),
        np.concatenate([np.zeros(0), *tables]),
    )


def table_of(problem, stage):
    return problem.costs[problem.table_start[stage] : problem.table_start[stage + 1]]


def arcs_of(problem):
    return list(zip(problem.component.tolist(), problem.parent.tolist(), strict=True))


def solve(problem, time_limit=np.inf, **options):
    labelling = label_stages(problem.size, problem.component, problem.parent)
    return optimise(problem, labelling, time_limit=time_limit, **options)


def forest_arcs(rng, size):
    pairs = [(int(rng.integers(stage)), stage) for stage in range(1, size) if rng.random() < 0.95]
    return [pair if rng.random() < 0.5 else pair[::-1] for pair in pairs]


def shared_arcs(rng, size):
    """Any acyclic network, or else layers, in which twins are common."""
    layer = np.arange(size) if rng.random() < 0.4 else rng.integers(rng.integers(2, 5), size=size)
    reach, density = rng.choice([1, size]) if layer.max() < size - 1 else size, rng.uniform(0.4, 1)
    name = rng.permutation(size).tolist()
    pairs = [(a, b) for a in range(size) for b in range(size) if 0 < layer[b] - layer[a] <= reach]
    return [(name[a], name[b]) for a, b in pairs if rng.random() < density]


def upstream_first(size, arcs):
    depth = [0] * size
    for _ in range(size):
        for component, parent in arcs:
            depth[parent] = max(depth[parent], depth[component] + 1)
    return sorted(range(size), key=depth.__getitem__)


def random_table(rng, length):
    match rng.integers(5):
        case 0:  # small whole numbers, for ties
            return np.cumsum(rng.integers(3, size=length)).astype(float)
        case 1:  # any shape
            return np.cumsum(rng.exponential(size=length) * (rng.random(length) < 0.7))
        case 2:  # a fractional lead time
            return rng.lognormal() * np.sqrt(np.maximum(np.arange(length) - rng.random(), 0))
        case _:
            return rng.lognormal() * np.sqrt(np.arange(length))


def random_problem(rng, size, arcs, longest_lead=2):
    """A feasible problem with limits on any stage, tables of any shape, and some of them cut short."""
    lead = rng.integers(longest_lead + 1, size=size)
    low = rng.integers(3, size=size) * (rng.random(size) < 0.15)
    high, earliest, latest, tables = np.full(size, NO_LIMIT), low.copy(), low.copy(), [None] * size
    for stage in upstream_first(size, arcs):
        components = [component for component, parent in arcs if parent == stage]
        latest[stage] = max(low[stage], latest[components].max(initial=0) + lead[stage])
        length = latest[components].max(initial=0) + lead[stage] + 1
        length = rng.integers(1, length + 1) if rng.random() < 0.15 else length
        tables[stage] = random_table(rng, length)
        earliest[stage] = max(low[stage], earliest[components].max(initial=0) + lead[stage] - length + 1)
        if rng.random() < (0.2 if any(component == stage for component, _ in arcs) else 0.9):
            high[stage] = earliest[stage] + rng.integers(longest_lead + 1)
    return make_problem(arcs, tables, -lead, low, high)


def frustrated_problem(rng, parts, products):
    """Parts shared at random by products and by each other, where the first bound often falls short."""
    arcs = [
        (int(part), parts + product)
        for product in range(products)
        for part in rng.choice(parts, rng.choice([2, 2, 3]), replace=False)
    ]
    size = parts + products
    arcs += [
        (int(a), int(b)) for a in range(parts) for b in range(a + 1, parts) if rng.random() < 1.5 / parts
    ]
    lead = rng.integers(1, 3, size=size)
    tables = [rng.uniform(1, 2) * np.arange(2 * parts + 3) ** 0.2 for _ in range(size)]
    return make_problem(
        arcs, tables, -lead, high=[NO_LIMIT] * parts + rng.integers(4, size=products).tolist()
    )


def layered_problem(seed, width):
    """Five layers that share parts at random: from a width of about 50, a search of many turns."""
    rng = np.random.default_rng(seed)
    size = 5 * width
    arcs = {
        (int((stage // width - 1) * width + rng.integers(width)), stage)
        for stage in range(width, size)
        for _ in range(3)
    }
    tables = [rng.lognormal() * (1 + stage // width) * np.sqrt(np.arange(51)) for stage in range(size)]
    high = [NO_LIMIT] * (size - width) + rng.integers(8, size=width).tolist()
    return make_problem(sorted(arcs), tables, -rng.integers(1, 11, size=size), high=high)


def renumbered(problem, rng):
    """The same network with its stages and arcs in another order."""
    old = rng.permutation(problem.size)
    arcs = np.argsort(old)[rng.permutation(np.array(arcs_of(problem), dtype=int).reshape(-1, 2))]
    tables = [table_of(problem, stage) for stage in old]
    return make_problem(
        arcs, tables, problem.table_first[old], problem.min_service[old], problem.max_service[old]
    )


def side_by_side(*problems):
    offsets = np.cumsum([0, *(problem.size for problem in problems)])
    return make_problem(
        [(a + shift, b + shift) for p, shift in zip(problems, offsets, strict=False) for a, b in arcs_of(p)],
        [table_of(problem, stage) for problem in problems for stage in range(problem.size)],
        *(
            np.concatenate([getattr(problem, field) for problem in problems])
            for field in ("table_first", "min_service", "max_service")
        ),
    )


def sharing_a_part(problem, users, table):
    """The problem with one more stage, which goes into the `users`. Its lead time spans its table."""
    return make_problem(
        arcs_of(problem) + [(problem.size, user) for user in users],
        [*(table_of(problem, stage) for stage in range(problem.size)), table],
        [*problem.table_first, 1 - len(table)],
        [*problem.min_service, 0],
        [*problem.max_service, NO_LIMIT],
    )


def enumerated_optimum(problem):
    """Try every S at every stage, up to one step past where it could be of use."""
    arcs = arcs_of(problem)
    order = upstream_first(problem.size, arcs)
    plans, cost, latest = {}, np.zeros(1), {}
    for stage in order:
        components = [component for component, parent in arcs if parent == stage]
        first, low = problem.table_first[stage], problem.min_service[stage]
        latest[stage] = max(low, max((latest[c] for c in components), default=0) - first)
        service = np.arange(low, min(problem.max_service[stage], latest[stage] + 1) + 1)
        inbound = np.max([np.zeros(len(cost), dtype=int), *(plans[c] for c in components)], axis=0)
        table = np.append(table_of(problem, stage), np.inf)
        total = cost[:, None] + table[np.clip(inbound[:, None] - service - first, 0, len(table) - 1)]
        if all(component != stage for component, _ in arcs):
            cost = total.min(axis=1)  # nothing depends on an end item's service time
        else:
            plans = {other: np.repeat(values, len(service)) for other, values in plans.items()}
            plans[stage], cost = np.tile(service, len(cost)), total.ravel()
    return cost.min()


def assert_sound(problem, solution):
    """The plan is feasible, costs what it claims, and quotes nothing later than that cost needs."""
    service, inbound = solution.service, np.zeros(problem.size, dtype=int)
    np.maximum.at(inbound, problem.parent, service[problem.component])
    assert (solution.inbound == inbound).all()
    assert ((problem.min_service <= service) & (service <= problem.max_service)).all()

    def costs_at(promise):
        entry = problem.table_start[:-1] + np.maximum(inbound - promise - problem.table_first, 0)
        return np.where(entry < problem.table_start[1:], problem.costs.take(entry, mode="clip"), np.inf)

    assert np.isclose(costs_at(service).sum(), solution.cost, rtol=1e-12, atol=0)
    assert ((service == problem.min_service) | (costs_at(service - 1) > costs_at(service))).all()
    assert solution.lower_bound <= solution.cost


def assert_optimal(problem, solution):
    assert_sound(problem, solution)
    optimum = enumerated_optimum(problem)
    assert abs(solution.cost - optimum) <= 1e-9 * optimum
    assert solution.cost * (1 - 1e-8) <= solution.lower_bound <= optimum * (1 + 1e-13)
