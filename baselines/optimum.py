"""The best profit that any policy can earn, or a bound on it."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

from ev_station_env.fluid import solve_fluid
from ev_station_env.scenario import Scenario, ScenarioLike


@dataclass(frozen=True)
class Optimum:
    """The expected profit of the best policy that does not see the future."""

    profit_per_hour: float
    kind: Literal["solved", "upper_bound"]
    error_per_hour: float  # The solver's own estimate. A bound has it added already.
    floor_per_hour: float  # The profit of turning every car away
    reason: str = ""  # Why this is only a bound

    def share(self, profit_per_hour: float) -> float | None:
        """How far a profit gets from the floor, 0, to the optimum, 1.

        Without a rejection penalty this is the plain ratio. It is None where the optimum cannot
        be told from the floor.
        """
        room = self.profit_per_hour - self.floor_per_hour
        if room <= max(self.error_per_hour, 1e-9 * (1 + abs(self.floor_per_hour))):
            return None
        return (profit_per_hour - self.floor_per_hour) / room

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values."""
        return asdict(self)


def solve_optimum(scenario: ScenarioLike = "paper") -> Optimum:
    """The optimum of a scenario."""
    scenario = Scenario.load(scenario)
    minutes = scenario.timetable.minutes_by_period(scenario.close_min)
    profit = float(solve_fluid(scenario).profit_per_min @ minutes) / scenario.hours
    return Optimum(profit, "upper_bound", 0.0, 0.0, "it is the fluid model's")
