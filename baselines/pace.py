"""A price that follows the day's traffic, where that is hidden. It is a rule for agents to beat.

pace = (cars so far today + prior_cars) / (cars that the mean day has by now + prior_cars)
price = the price of `Live` · pace ^ power
"""

import numpy as np
from numpy.typing import ArrayLike

from baselines.cache import cached
from baselines.live import Live
from baselines.tuning import search, surge
from baselines.tuning.coordinate_search import Coordinate, Values, climb
from baselines.tuning.posted import by_period
from baselines.tuning.prices import price_steps
from baselines.tuning.search import PlayArguments, Tuner, tuning_player
from ev_station_env.errors import finite_number
from ev_station_env.kernel.memories import log_pace
from ev_station_env.kernel.state import DAY_MIN
from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, State
from ev_station_env.scenario import Scenario, ScenarioLike

VERSION = 1
_FIRST_POWER = 0.1
_FIRST_PRIOR_CARS = 8.0
_LEAST_PRIOR_CARS = 0.1  # With none, the pace of the day's first car could be infinite.


class Pace(Policy):
    """Admit every car, at a price that rises as the station fills and as the day proves busy.

    The prices and surcharges, which are those of `Live`, are tuned by simulation together with
    whatever is not given. Prices are kept within the scenario's range.

    Args:
        scenario: a built-in name, a TOML file, a mapping or a `Scenario`.
        power: the percent added to the price for each 1% more cars than usual so far today; one
            value, or one for each period.
        prior_cars: the cars added to both counts, so that the first few of a day move it little.

    Attributes:
        values: these two, and those of `Live`, by name.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "spot-market",
        *,
        power: ArrayLike | None = None,
        prior_cars: float | None = None,
    ) -> None:
        super().__init__(scenario)
        station = self.scenario
        given = {}
        if power is not None:
            given["power"] = by_period(station, "power", power)
        if prior_cars is not None:
            checked = finite_number("prior_cars", prior_cars, _LEAST_PRIOR_CARS)
            given["prior_cars"] = np.array(checked)

        arguments = [(name, value.tolist()) for name, value in given.items()]
        what = f"pace {VERSION} {search.VERSION} {surge.VERSION} {arguments}"
        self.values: Values = cached(what, station, lambda: _PaceTuner(station, given).tune())
        self._prices = surge.day_prices(station, self.values)
        by_cars = surge.surcharges(station, self.values["rises"])
        self._surcharges = np.outer(self.values["surge"], by_cars)

    def initial_state(self, count: int) -> State:
        """The previous car's day, and the cars so far on it."""
        return np.full(count, -1), np.zeros(count)

    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        last_day, cars_today = state
        cars_today[situation.days_passed != last_day] = 0
        cars_today += 1
        last_day[:] = situation.days_passed

        table = (situation.station or self.scenario).timetable
        today_min = np.maximum(situation.time_min - DAY_MIN * situation.days_passed, 0)
        usual_cars = table.integral(table.arrivals_per_min, today_min)
        pace = log_pace(cars_today, usual_cars, self.values["prior_cars"])

        period = situation.period
        cars = np.minimum(situation.cars_present, self.scenario.parking_spaces)
        price = self._prices[situation.day, period] + self._surcharges[period, cars]
        return True, price * np.exp(self.values["power"][period] * pace)


class _PaceTuner(Tuner):
    sweeps = 7

    def __init__(self, scenario: Scenario, given: Values) -> None:
        super().__init__(scenario, tuning_player(scenario, 3 * len(scenario.periods) + 9))
        self._given = given

    def starts(self) -> list[Values]:
        """`Live`, with one power for all periods, and the surcharge cut to suit.

        Without a memory, a full station is the only sign of a busy day, so `Live` makes more of it.
        """
        live = Live(self.scenario)._values
        typical_surcharge = surge.surcharges(self.scenario, live["rises"])[self.scenario.ports // 2]

        def values_of(shape: Values) -> Values:
            given_up = (1 - shape["keep"]) * live["surge"] * typical_surcharge
            changed = {
                "price": live["price"] + given_up,
                "rises": live["rises"] * shape["keep"],
                "power": np.full(len(self.scenario.periods), shape["power"]),
                "prior_cars": shape["prior_cars"],
            }
            return live | changed | self._given

        first = {"keep": 1.0, "power": _FIRST_POWER, "prior_cars": _FIRST_PRIOR_CARS}
        coordinates = {
            "power": Coordinate(0.05, low=0.0),
            "keep": Coordinate(0.2, low=0.0),
            "prior_cars": Coordinate(4.0, low=_LEAST_PRIOR_CARS),
        }
        start = {name: np.array(value) for name, value in first.items()}
        return [
            values_of(climb(lambda shape: self.profit(values_of(shape)), start, coordinates, 4))
        ]

    def coordinates(self, start: Values) -> dict[str, Coordinate]:
        scenario = self.scenario
        price_step = price_steps(scenario, start["price"])
        has_cars = price_step > 0
        costs_differ = np.ptp(scenario.timetable.costs_by_day, axis=0).any()
        rise_step = 0.3 * start["rises"] + 0.05 * price_step.max() / np.sqrt(scenario.ports)
        coordinates = {
            "price": Coordinate(0.2 * price_step),
            "power": Coordinate(np.where(has_cars, 0.04, 0.0), low=0.0),
            "cost_share": Coordinate(0.1 if costs_differ else 0.0, low=0.0),
            "rises": Coordinate(rise_step, low=0.0),
            "surge": Coordinate(np.where(has_cars, 0.2, 0.0), low=0.0),
            "prior_cars": Coordinate(0.4 * start["prior_cars"] + 1, low=_LEAST_PRIOR_CARS),
        }
        return {name: each for name, each in coordinates.items() if name not in self._given}

    def play_arguments(self, values: Values) -> PlayArguments:
        return {
            **surge.play_arguments(self.scenario, values),
            "pace_power": values["power"],
            "pace_prior_cars": values["prior_cars"],
        }
