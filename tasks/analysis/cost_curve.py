"""cost_curve.parquet: what the stock would cost if customers were quoted other service times."""

from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.network.solver_arrays import read_problem
from safetystock.tasks.plans.chosen import expedited_plan, purpose_of_tuning
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.analyses import COST_CURVE
from safetystock.tasks.schema.artifacts.solver_files import SEARCH


def write_cost_curve(step: Step, network: Network, usage: Usage, plan: Plan, search_work: int) -> None:
    """The table is always written, and has no rows if the curve is switched off or would take too long."""
    # Imported here so that `check` and bad input do not wait for numba.
    from safetystock.solver.analysis.curve import cost_curve

    lower_bound = min(float(step.read(SEARCH)["lower_bound"].iloc[0]), plan.total_cost)
    if purpose_of_tuning(step) or plan.calm_offset.any():
        plan, lower_bound = expedited_plan(step, network, usage)
    most = step.settings.cost_curve_points
    problem = read_problem(step)[1] if most else None
    points = cost_curve(
        network, usage, plan, lower_bound=lower_bound, search_work=search_work, points=most, problem=problem
    )
    step.write(
        COST_CURVE, {name: [getattr(point, name) for point in points] for name in COST_CURVE.column_names}
    )
