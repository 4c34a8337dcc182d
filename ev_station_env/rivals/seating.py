"""From the policies that a user gives to one for each station, each shown what it can read."""

import inspect
import numbers
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import gymnasium
from numpy.typing import ArrayLike

from ev_station_env.arrays import Floats, Floats32
from ev_station_env.errors import InputError, finite_number
from ev_station_env.evaluation.adapting import adapt, adapt_to_rivals
from ev_station_env.evaluation.playing import ask
from ev_station_env.evaluation.wrapper_trials import Bare
from ev_station_env.observations import Situation
from ev_station_env.policy import Policy, Predictor, State
from ev_station_env.rivals.policy import RivalPolicy
from ev_station_env.rivals.view import View, place_of, station_names
from ev_station_env.scenario import Scenario


class Seated:
    """A policy at its station. It is handed the observations of a market that shows prices.

    Args:
        policy: a policy, or a price to post, or a class or function that makes a policy.
            None posts `flat_price`.
        market: the scenario with the stations.
        place: the station's place among them.
        see_prices: whether to show prices to a policy that does not say what it reads.

    Attributes:
        view: the station's view, with prices.
        label: what to call the policy.
        features: how many of an observation's features, from the first, the policy is shown.
    """

    def __init__(self, policy: Any, market: Scenario, place: int, see_prices: bool = False) -> None:
        self.view = View(market, place, see_prices=True)
        policy = _made(policy, self.view)
        self.label = getattr(policy, "label", type(policy).__name__)
        self.features = _features_read(policy, self.view, see_prices)
        self._policy: Predictor
        if self.features == len(self.view.own.names):
            self._policy, _ = adapt(policy, self.view.scenario)
        else:
            shown = View(market, place, see_prices=self.features == len(self.view.names))
            self._policy = adapt_to_rivals(policy, _bare(shown))

    def act(
        self, observations: Floats32, state: Any, starting: ArrayLike, closed: ArrayLike = ()
    ) -> tuple[Floats, Any]:
        """Checked actions and the next state. The actions for `closed` markets do not count."""
        return ask(self._policy, observations[:, : self.features], state, starting, closed)


def seat_all(
    policies: Any, market: Scenario, places: Sequence[int], see_prices: bool = False
) -> list[Seated]:
    """Seat policies at these places: one for all, a list in their order, or a mapping by name."""
    names = [station_names(market)[place] for place in places]
    if isinstance(policies, Mapping):
        by_place = {place_of(market, key): policy for key, policy in policies.items()}
        if set(by_place) != set(places):
            given = ", ".join(map(str, policies)) or "no station"
            raise InputError(f"policies are needed for {', '.join(names)}, not for {given}")
        chosen = [by_place[place] for place in places]
    else:
        given_list = list(policies) if isinstance(policies, list | tuple) else [policies]
        check_count(len(given_list), names)
        chosen = given_list
        if len(given_list) == 1:
            # Agents that learned together each go to their own station.
            team = getattr(given_list[0], "by_station", {})
            chosen = [team.get(name, given_list[0]) for name in names]
    return [
        Seated(each, market, place, see_prices) for each, place in zip(chosen, places, strict=True)
    ]


def check_count(policies: int, names: Sequence[str]) -> None:
    """Refuse a number of policies that is neither one nor that of the stations."""
    if policies not in (1, len(names)):
        raise InputError(
            f"{policies} policies were given for {len(names)} stations ({', '.join(names)}): give "
            "one for all, or one for each"
        )


def make_for(maker: Any, view: View) -> Any:
    """The policy that a class or a function makes for this station."""
    target = getattr(maker, "func", maker)  # Through a `partial`
    if inspect.isclass(target) and issubclass(target, RivalPolicy):
        return maker(view.market, view.place)
    return maker(view.scenario)


class _OnePrice(Policy):
    def __init__(self, scenario: Scenario, price: float) -> None:
        super().__init__(scenario)
        low, high = scenario.price_range
        self._price = finite_number("a rival's price", price)
        self.label = f"{price:g} all day"
        if not low <= price <= high:
            raise InputError(f"the price {price:g} is outside the range, {low:.6g} to {high:.6g}")

    def decide(self, situation: Situation, state: State) -> tuple[ArrayLike, ArrayLike]:
        return True, self._price


def _made(policy: Any, view: View) -> Any:
    if policy is None:
        policy = view.market.flat_price
    if policy is None:
        raise InputError(
            f"scenario {view.market.name!r} has no flat_price for {view.scenario.name!r} to post: "
            "set that key, or give the rivals a policy"
        )
    if isinstance(policy, numbers.Real):
        return _OnePrice(view.scenario, float(policy))
    if inspect.isclass(policy) or (callable(policy) and not hasattr(policy, "predict")):
        return make_for(policy, view)
    return policy


def _bare(view: View) -> Bare:
    """What a model's wrappers are tried on. Any rival will do for that."""
    arguments: dict[str, Any] = {
        "scenario": view.market,
        "station": view.place,
        "rivals": view.market.price_range[1],
        "see_prices": view.see_prices,
    }

    def single(_: object) -> gymnasium.Env[Any, Any]:
        return gymnasium.make("EVStationRival-v0", **arguments)

    batch = partial(gymnasium.make_vec, "EVStationRival-v0", autoreset_mode="SameStep", **arguments)
    return Bare(view.market.name, view.space(), single, batch)


def _features_read(policy: Any, view: View, see_prices: bool) -> int:
    lone = len(view.own.names)
    with_prices = len(view.names)
    without_prices = with_prices - len(view.market.stations)
    own_view = getattr(policy, "view", None)
    if isinstance(own_view, View):
        _check_view(own_view, view)
        return len(own_view.names)
    if isinstance(getattr(policy, "scenario", None), Scenario):
        return lone
    shape = getattr(getattr(policy, "observation_space", None), "shape", None)
    if shape is None:
        return with_prices if see_prices else without_prices
    return int(shape[0]) if shape in ((without_prices,), (with_prices,)) else lone


def _check_view(own: View, played: View) -> None:
    made_for = f"station {own.scenario.name!r} of the market {own.market.name!r}"
    if not own.has_scales_of(played):
        raise InputError(
            f"a policy for {made_for} cannot play {played.scenario.name!r} here, as the ports, "
            "the hours or the scales of its observations and prices differ; make one for it"
        )
    keys = own.market.differences(played.market) + own.scenario.differences(played.scenario)
    if keys:
        warnings.warn(
            f"the policy at {played.scenario.name!r} was made for {made_for}, which differs in "
            f"{', '.join(dict.fromkeys(keys))}; it plays as it would there",
            stacklevel=5,
        )
