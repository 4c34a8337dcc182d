"""The equilibrium, the cartel and the best reply, against simulation and closed forms."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from baselines import (
    QBA,
    BestReply,
    Cartel,
    Equilibrium,
    JoAP,
    NotSolvedError,
    RivalAware,
    compete,
    solve_market,
    solve_optimum,
)
from baselines.cache import computing_afresh, shipped
from ev_station_env import InputError, Scenario, evaluate
from ev_station_env.rivals import RivalPolicy, parallel_env, station_scenario
from ev_station_env.rivals.playing import play
from ev_station_env.rivals.seating import seat_all

from support.markets import SMALL, STAYS_AND_DAYS, UNLIKE, TurnAway, action

pytestmark = pytest.mark.long


def profits(policies, market, days):
    """Each station's mean profit an hour, and three standard errors."""
    played = play(seat_all(policies, market, range(2)), market, days, seed=1)
    by_day = played.episode_profits_per_hour
    return by_day.mean(axis=1), 3 * by_day.std(axis=1) / np.sqrt(days)


def test_duopoly_has_the_values_of_a_separate_prototype():
    """That one split each step into ageing and arrivals, on a grid of 3 to 4 minutes."""
    result = compete(0.6)
    for name, station in result.stations.items():
        assert result.equilibrium.profit_per_hour[name] == pytest.approx(22.6, rel=0.007)
        assert result.cartel.profit_per_hour[name] == pytest.approx(24.47, rel=0.007)
        assert station.profit_per_hour == pytest.approx(23.15, rel=0.007)
        assert station.cars_per_day == pytest.approx(48.2, abs=0.3)
        assert station.best_reply_gain_per_hour == pytest.approx(2.07, rel=0.03)
    assert result.collusion_index == pytest.approx(0.3, abs=0.05)


def test_the_equilibrium_of_duopoly_leaves_nothing_to_a_best_reply():
    with computing_afresh("rivals") as entries:
        result = compete(Equilibrium)
    assert result.nash_conv_share < 0.004
    assert abs(result.collusion_index) < 2 * result.collusion_index_ci95
    for key, entry in entries.items():
        assert entry["profit"] == pytest.approx(shipped()[key]["profit"], rel=1e-4)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"stations": UNLIKE, "driver_known": True},
        STAYS_AND_DAYS,
        {"parking_spaces": 1},
        {"drivers.patience_min": 2},
        {"wait_penalty_per_min": 0.3, "distinctness": 0.15},
    ],
    ids=["small", "unlike", "stays and days", "nobody waits", "impatient", "penalty"],
)
def test_each_solution_earns_what_the_solver_promised(keys):
    market = Scenario.load(SMALL, **keys)
    totals = []
    for conduct, policy in (("equilibrium", Equilibrium), ("cartel", Cartel)):
        promised = list(solve_market(market, conduct).profit_per_hour.values())
        found, noise = profits(policy, market, 40_000)
        assert found == pytest.approx(promised, abs=noise.max() + 0.004 * max(promised))
        totals.append(sum(promised))
    assert totals[0] < totals[1]
    reply = BestReply(market, "south", 0.55)
    found, noise = profits([0.55, reply], market, 40_000)
    assert found[1] == pytest.approx(reply.profit_per_hour, abs=noise[1] + 0.004 * found[1])
    assert found[1] > profits(0.55, market, 40_000)[0][1]


def test_with_ports_to_spare_the_equilibrium_is_that_of_the_one_shot_game():
    market = Scenario.load("duopoly", ports=3, start="09:00", hours=3, arrival_scale=0.005)

    def loss(price, rivals_price):
        pull, rivals_pull = (0.6 / price) ** 10, (0.6 / rivals_price) ** 10
        odds = (pull + rivals_pull) ** 0.4
        kwh = market.demand_kwh(price).mean()
        return -(price - 0.224) * kwh * pull / (pull + rivals_pull) * odds / (1 + odds)

    price = 0.6
    for _ in range(50):
        price = minimize_scalar(loss, bounds=(0.25, 1.15), args=(price,)).x
    observations, _ = parallel_env(market).reset(seed=19)  # One of the few days with a car
    assert observations["north"][5] > 0.3  # The time left, so that the charge ends before the close
    posted, _ = Equilibrium(market, "north").predict(observations["north"])
    assert posted == pytest.approx(action(market, price), abs=0.025)  # A step of the menu


@pytest.mark.parametrize("station", [0, 1])
def test_beside_a_closed_rival_the_best_reply_is_the_lone_optimum(station):
    market = Scenario.load(SMALL, stations=UNLIKE)
    lone = station_scenario(market, station)
    reply = BestReply(market, station, TurnAway())
    assert reply.profit_per_hour == pytest.approx(solve_optimum(lone).profit_per_hour, rel=0.002)
    policies = {station: QBA(lone, price=0.6), 1 - station: TurnAway()}
    result = compete(policies, market, episodes=300)
    alone = evaluate(policies[station], episodes=300).profit_per_hour
    assert result.stations[lone.name].profit_per_hour == pytest.approx(alone)


class Matches(RivalPolicy):
    see_prices = True

    def decide(self, situation, state):
        return True, situation.posted_prices[:, 1].clip(0.5)


class CountsInSecret(RivalPolicy):
    cars = 0

    def decide(self, situation, state):
        self.cars += 1
        return True, 0.5 + 0.01 * (self.cars % 7)


@pytest.mark.parametrize(
    ("policy", "reason"),
    [
        (lambda station: JoAP(station, price=0.5), "has a memory"),
        (CountsInSecret, "has a memory"),
        (Matches, "reads the prices last posted"),
        (lambda station: QBA(station, price=0.4, threshold=2), "the number of cars waiting"),
    ],
)
def test_a_policy_outside_the_solvers_state_gets_no_exact_score(policy, reason):
    content = compete([0.6, policy], SMALL, episodes=50).to_dict()
    assert "'south'" in content["not_solved"]
    assert reason in content["not_solved"]
    assert content["nash_conv"] is content["stations"]["north"]["best_reply_gain_per_hour"] is None
    assert content["equilibrium"]["north"] > 0
    with pytest.raises(NotSolvedError, match=reason):
        BestReply(SMALL, "north", policy)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"stations": [{"name": name} for name in "abc"]}, "it has 3 stations"),
        ({"ports": 12, "arrival_scale": 6}, "too large to solve: with 12 and 12 ports"),
        ({"traffic_known": False, **STAYS_AND_DAYS}, "traffic is hidden"),
        ({"hours": 30, **STAYS_AND_DAYS}, "up to 24 hours"),
        ({"parking_spaces": 2, "drivers.patience_min": 100}, "find the lot at 'north' full"),
    ],
)
def test_a_market_outside_the_solver_is_played_and_gets_no_exact_score(keys, reason):
    content = compete(0.6, Scenario.load(SMALL, **keys), episodes=50).to_dict()
    assert reason in content["not_solved"]
    assert [content[key] for key in ("equilibrium", "nash_conv", "collusion_index")] == [None] * 3
    assert all(station["profit_per_hour"] > 0 for station in content["stations"].values())


def test_a_policy_for_another_market_plays_with_a_warning_or_is_refused():
    with pytest.warns(UserWarning, match="differs in distinctness"):
        profits(Equilibrium(SMALL), Scenario.load(SMALL, distinctness=0.3), 2)
    with pytest.raises(InputError, match="cannot play 'north' here"):
        profits(Equilibrium(SMALL), Scenario.load(SMALL, price_max=2), 2)
    with pytest.raises(InputError, match="it needs a market"):
        evaluate(Equilibrium(SMALL))


def test_the_tuned_rule_leaves_less_than_the_best_single_price():
    market = Scenario.load(SMALL, stations=UNLIKE)
    one_price = min(compete(price, market).nash_conv_share for price in (0.6, 0.65, 0.7, 0.75))
    assert compete(RivalAware, market).nash_conv_share < one_price / 2
