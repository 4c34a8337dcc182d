"""Prices that rise as the station fills, and the search for their best values.

A car is quoted its period's `price`, plus `cost_share` of what today's energy costs above the mean
day's, plus `surge` times a surcharge. The surcharge is a piecewise linear function of the number of
cars present, which is 0 at an empty station. The rule's values are:

    price       (periods,)      the price at an empty station on the mean day
    cost_share  ()              the share of the day's extra energy cost that is passed on
    rises       (knots - 1,)    what each car between two knots adds to the surcharge
    surge       (periods,)      each period's factor on the surcharge
"""

import numpy as np

from baselines.tuning.coordinate_search import Coordinate, Values, climb
from baselines.tuning.prices import constant_prices, price_steps, starting_prices
from baselines.tuning.search import PlayArguments, Tuner, total_profit, tuning_player
from ev_station_env.arrays import Floats, Ints
from ev_station_env.scenario import Scenario

VERSION = 1
_FIRST_COST_SHARE = 0.7
_TYPICAL_OCCUPANCY = 0.6  # The share of the ports that a typical car finds in use


def knots(scenario: Scenario) -> Ints:
    """The numbers of cars at which a surcharge may bend: a few below the ports, and a few above."""
    ports = scenario.ports
    below = [round(share * ports) for share in (0, 0.25, 0.5, 0.75, 0.9)]
    above = [ports + int(np.ceil(share * ports)) for share in (0.1, 0.25, 0.5, 0.75, 1)]
    cars = [*below, ports - 1, ports, *above]
    return np.unique(np.minimum(cars, scenario.parking_spaces))


def surcharges(scenario: Scenario, rises: Floats) -> Floats:
    """The surcharge for each number of cars present. The last rise goes on to a full lot."""
    cars = np.arange(scenario.parking_spaces)
    knot_below = np.searchsorted(knots(scenario), cars, "right") - 1
    rise_of_next_car = rises[np.minimum(knot_below, len(rises) - 1)]
    return np.append(0.0, rise_of_next_car.cumsum())


def day_prices(scenario: Scenario, values: Values) -> Floats:
    """(kinds of day, periods): the price at an empty station."""
    table = scenario.timetable
    cost_above_mean = table.costs_by_day - table.energy_cost_per_kwh
    return np.asarray(values["price"] + values["cost_share"] * cost_above_mean)


class LiveTuner(Tuner):
    """The values of `Live` that are not given. `given` always has `rises`, with NaN where free.

    During the search, a free `price` is what a typical car pays, surcharge included. That car then
    keeps its price when a rise changes; otherwise the two would have to move in turns.
    """

    sweeps = 7

    def __init__(self, scenario: Scenario, given: Values) -> None:
        player = tuning_player(scenario, unknowns=2 * len(scenario.periods) + 8)
        scenario = player.scenario  # Steps suit the episodes that are played.
        super().__init__(scenario, player)
        self._given = given
        self._rise_is_free = np.isnan(given["rises"])
        self._rise_from_cars = knots(scenario)[:-1]
        if "price" in given:
            self._first_prices = [given["price"]]
            self._typical_cars = 0
        else:
            self._first_prices = starting_prices(scenario)[2::2] + constant_prices(scenario)
            self._typical_cars = round(_TYPICAL_OCCUPANCY * scenario.ports)
        self._flat = self._best_without_free_rises()
        self._price_step = price_steps(scenario, self._flat["price"])
        self._rise_scale = float(self._price_step.max()) / np.sqrt(scenario.ports)

    def starts(self) -> list[Values]:
        """A gently rising surcharge, and some that jump past the range at a number of cars.

        Where drivers queue at any price, the best is such a jump, which no gentle climb reaches.
        """
        gentle = self._best_gentle_rise()
        starts = [gentle]
        low, high = self.scenario.price_range
        from_cars = self._rise_from_cars
        for jump_at in from_cars[from_cars >= self.scenario.ports - 1]:
            rises = self._keeping_given(np.where(from_cars >= jump_at, high - low, 0.0))
            starts += [gentle | {"price": price, "rises": rises} for price in self._first_prices]
        return starts

    def coordinates(self, start: Values) -> dict[str, Coordinate]:
        scenario = self.scenario
        coordinates = {}
        costs_differ = np.ptp(scenario.timetable.costs_by_day, axis=0).any()
        if costs_differ and "cost_share" not in self._given:
            coordinates["cost_share"] = Coordinate(0.25, low=0.0)
        if self._rise_is_free.all() and len(scenario.periods) > 1:
            has_cars = self._price_step > 0
            coordinates["surge"] = Coordinate(np.where(has_cars, 0.4, 0.0), low=0.0)
        rise_step = 0.4 * start["rises"] + 0.15 * self._rise_scale
        coordinates["rises"] = Coordinate(np.where(self._rise_is_free, rise_step, 0.0), low=0.0)
        if "price" not in self._given:
            coordinates["price"] = Coordinate(0.5 * self._price_step)
        return coordinates

    def play_arguments(self, values: Values) -> PlayArguments:
        return play_arguments(self.scenario, self._with_empty_price(values))

    def tune(self) -> Values:
        return self._with_empty_price(super().tune())

    def _with_empty_price(self, values: Values) -> Values:
        """The values with the price at an empty station, in place of a typical car's."""
        typical_surcharge = surcharges(self.scenario, values["rises"])[self._typical_cars]
        return values | {"price": values["price"] - values["surge"] * typical_surcharge}

    def _keeping_given(self, rises: Floats) -> Floats:
        return np.where(self._rise_is_free, rises, self._given["rises"])

    def _best_without_free_rises(self) -> Values:
        """The best of the first prices, with every free rise at 0."""
        flat = {
            "cost_share": self._given.get("cost_share", np.array(_FIRST_COST_SHARE)),
            "surge": np.ones(len(self.scenario.periods)),
            "rises": np.nan_to_num(self._given["rises"]),
        }
        return max(
            (flat | {"price": price} for price in self._first_prices),
            key=lambda values: total_profit(self.player, play_arguments(self.scenario, values)),
        )

    def _best_gentle_rise(self) -> Values:
        """A short search over four numbers that move all periods, and all rises, together."""
        start = {
            "shift": np.array(0.0),  # Of every price, in its own steps
            "flatten": np.array(0.0),  # 0 keeps each period's price, and 1 gives all their mean
            "rise_while_free": np.array(0.3),  # While a port is free, in units of the rises' scale
            "rise_once_full": np.array(0.6),  # From the car that takes the last port, likewise
        }
        coordinates = {}
        if "price" not in self._given:
            coordinates["shift"] = Coordinate(0.5)
            coordinates["flatten"] = Coordinate(0.3)
        if self._rise_is_free.any():
            coordinates["rise_while_free"] = Coordinate(0.3)
            coordinates["rise_once_full"] = Coordinate(0.6)

        def values_of(shape: Values) -> Values:
            price = self._flat["price"]
            shifted = price + shape["shift"] * self._price_step
            flattened = shifted + shape["flatten"] * (price.mean() - price)
            leaves_port_free = self._rise_from_cars < self.scenario.ports - 1
            sizes = np.where(leaves_port_free, shape["rise_while_free"], shape["rise_once_full"])
            rises = self._keeping_given(self._rise_scale * np.abs(sizes))
            return self._flat | {"price": flattened, "rises": rises}

        best = climb(lambda shape: self.profit(values_of(shape)), start, coordinates, sweeps=4)
        return values_of(best)


def play_arguments(scenario: Scenario, values: Values) -> PlayArguments:
    """The rule with these values, as `RulePlayer.play` takes it."""
    return {
        "price": day_prices(scenario, values),
        "surcharges": surcharges(scenario, values["rises"]),
        "surge": values["surge"],
    }
