"""Each date's policies on their own, from a fresh start, against the real days that followed."""

from dataclasses import dataclass, field
from datetime import date

from safetystock.solver.plan import Plan
from safetystock.solver.simulation.episode import play
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.backtest.cases import cases_of
from safetystock.tasks.backtest.policies import scaled
from safetystock.tasks.backtest.real_days import RealDays
from safetystock.tasks.backtest.start import Start
from safetystock.tasks.backtest.sums import Roles, Sums
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING


@dataclass
class SeparateDates:
    """A stage is measured for `days` after each planning date."""

    real: RealDays
    days: int
    _sums: Sums = field(default_factory=Sums)

    def add(self, day: date, start: Start, plans: dict[str, Plan]) -> None:
        network = start.demand.network
        longest = max(
            (plan.max_replenishment_time + plan.service_time + plan.order_delay).max()
            for plan in plans.values()
        )
        real, sells = self.real.after(day, network, 2 * int(longest) + self.days + 2)
        roles = Roles.of(network, plans, sells)
        self._sums.add_plans(day, network, plans)
        for case in cases_of(plans, network.size):
            plan = scaled(plans[case.policy], case.scale)
            episode = play(
                network,
                plan,
                real,
                days=self.days,
                expedite=case.mode == EXPEDITING,
                lead_time_spell=LEAD_TIME_SPELL,
                seed=day.toordinal(),
                projection=start.projection_for(case),
                opening=start.opening(case, plan),
            )
            self._sums.add(day, self.days, case, roles[case.policy], episode)

    def finish(self) -> Sums:
        return self._sums
