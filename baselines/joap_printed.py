"""JoAP planned with the paper's own formulas and algorithm."""

from baselines.printed import HoldForm, PrintedModel
from baselines.subprocesses import PAPER_TAU, PeriodPlan, SubprocessRule, episode_mean
from ev_station_env.scenario import Scenario, ScenarioLike


class JoAPPrinted(SubprocessRule):
    """JoAP's rule, with the n and price that the three-step algorithm finds for each period.

    The arguments are `PrintedModel`'s. The scenario must have one driver class.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        tau: float = PAPER_TAU,
        hold: HoldForm = "appendix",
        time_unit_min: float = 60.0,
    ) -> None:
        scenario = Scenario.load(scenario)
        self._plan = plan = tuple(
            PrintedModel(scenario, index, tau=tau, hold=hold, time_unit_min=time_unit_min).plan()
            for index in range(len(scenario.periods))
        )
        super().__init__(
            scenario,
            [period.price for period in plan],
            [period.subprocesses for period in plan],
            [period.hold_min for period in plan],
        )
        self.analytical_profit_per_hour = episode_mean(
            scenario, [period.profit_per_hour for period in plan]
        )

    def plan(self, seed: int = 0) -> tuple[PeriodPlan, ...]:
        """Each period's rule, and what the printed formulas expect of it. They need no seed."""
        return self._plan
