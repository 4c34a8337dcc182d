"""The market's keys, the driver's choice, and its agreement with a lone station."""

import gymnasium as gym
import numpy as np
import pytest

import baselines
from ev_station_advice import advise
from ev_station_env import ALL_TASKS, InputError, Scenario, evaluate
from ev_station_env.rivals import MarketBatch, parallel_env, station_scenario

from support.markets import STAYS_AND_DAYS, UNLIKE, action

DUOPOLY = Scenario.load("duopoly")
THREE = [{"name": "a"}, {"name": "b", "appeal": 1.1}, {"name": "c", "appeal": 0.9}]


def test_duopoly_is_roadside_split_in_two_and_is_no_task():
    roadside = Scenario.load("roadside")
    assert (DUOPOLY.periods, DUOPOLY.drivers) == (roadside.periods, roadside.drivers)
    assert Scenario.load(DUOPOLY.to_dict()) == DUOPOLY
    assert "duopoly" not in ALL_TASKS


def test_a_station_takes_what_it_leaves_out_from_the_scenario():
    market = Scenario.load("duopoly", stations=UNLIKE)
    north, south = (station_scenario(market, name) for name in ("north", "south"))
    assert (north.ports, north.port_power_kw, north.parking_spaces) == (1, 150, 20)
    assert (south.ports, south.port_power_kw, south.parking_spaces) == (2, 50, 12)
    assert north.drivers[0].walk_away_price == pytest.approx(0.72)


def test_rivals_may_undercut_down_to_the_cost_by_default():
    market = Scenario.load("duopoly", price_min=None, price_max=None, stations=UNLIKE)
    assert market.price_range == pytest.approx((0.199, 1.2 * 0.6 * 99**0.25))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"stations.name": "x"}, "two with the name 'x'"),
        ({"stations": [{"name": "a"}]}, "from 2 to 8 rivals, not 1"),
        ({"stations": [{"name": str(n)} for n in range(9)]}, "from 2 to 8 rivals, not 9"),
        ({"stations.1.ports": 30}, r"at least ports \(30\) at 'south'"),
        ({"stations.0.apeal": 2}, "did you mean 'appeal'"),
        ({"distinctness": 0}, "distinctness must be above 0"),
        ({"distinctness": 1.5}, "distinctness must be at most 1"),
        ({"drivers.1.walk_away_price": None}, "drivers.1 has no walk_away_price"),
        ({"grid_limit_kw": 100}, "cannot have grid_limit_kw"),
        ({"rejection_penalty": 1}, "cannot have rejection_penalty"),
        ({"walk_away_known": False, **STAYS_AND_DAYS}, "cannot have walk_away_known"),
        (
            {"drivers.0.walk_away_price": None, "drivers.0.acceptance_curve": [[0, 1], [1, 0]]},
            "cannot have acceptance_curve",
        ),
    ],
)
def test_a_bad_market_is_refused_by_name(keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load("duopoly", **keys)


def test_distinctness_needs_rivals():
    with pytest.raises(InputError, match="distinctness does nothing without stations"):
        Scenario.load("roadside", distinctness=0.3)


@pytest.mark.parametrize(
    "use",
    [
        lambda market: gym.make("EVStation-v0", scenario=market),
        lambda market: gym.make_vec("EVStationDiscrete-v0", 2, scenario=market),
        lambda market: gym.make("EVStationAnySite-v0", scenarios=[market]),
        lambda market: evaluate(baselines.Flat("roadside"), market),
        baselines.solve_optimum,
        baselines.JoAP,
        baselines.Live,
        baselines.BenchmarkEnv,
        advise,
    ],
)
def test_what_is_for_a_lone_station_says_what_to_use_instead(use):
    with pytest.raises(InputError, match="ev-station compete"):
        use("duopoly")


@pytest.mark.parametrize("command", ["evaluate", "solve", "benchmark", "sweep qba --out x"])
def test_a_lone_command_says_what_to_use_instead(cli, command):
    done = cli(*command.split(), "--scenario", "duopoly")
    assert done.code == 2
    assert "ev-station compete" in done.err


def test_a_lone_station_is_no_market():
    with pytest.raises(InputError, match="is a lone station"):
        parallel_env("roadside")


def first_choices(market, posted, count=200_000):
    """The share of the first cars, which find every station empty, that each station gets."""
    markets = MarketBatch(count, market)
    markets.reset(seed=0)
    *_, info = markets.step(np.array(posted)[:, None].repeat(count, axis=1))
    assert info["admitted"].sum(axis=0).max() == 1
    return info["admitted"].mean(axis=1)


@pytest.mark.parametrize("distinctness", [1, 0.4, 0.001])
def test_drivers_choose_by_the_nested_logit(distinctness):
    market = Scenario.load("duopoly", distinctness=distinctness, **{"stations.1.appeal": 1.1})
    # Against the first station's pull, so that a steep choice does not overflow
    pulls = np.array([1, (1.1 * 0.55 / 0.62) ** (4 / distinctness)])
    odds = (0.6 / 0.55) ** 4 * pulls.sum() ** distinctness
    shares = first_choices(market, [action(market, 0.55), action(market, 0.62)])
    assert shares == pytest.approx(pulls / pulls.sum() * odds / (1 + odds), abs=0.004)


@pytest.mark.long
def test_a_station_that_turns_the_car_away_drops_out_of_a_choice_among_three():
    market = Scenario.load("duopoly", stations=THREE)
    pulls = np.array([1, 0, 0.9**10])
    odds = pulls.sum() ** 0.4
    shares = first_choices(market, [action(market, 0.6, admit) for admit in (True, False, True)])
    assert shares == pytest.approx(pulls / pulls.sum() * odds / (1 + odds), abs=0.004)


def test_a_driver_has_one_patience_for_both_stations():
    """With equal waits, both are open or neither is. Two draws would open one more often."""
    market = Scenario.load("duopoly", ports=1, start="15:00", hours=3, distinctness=1)
    markets = MarketBatch(50_000, market)
    observations = markets.reset(seed=0)
    posted = np.full((2, 50_000, 2), action(market, 0.25))
    stopped, expected = [], []
    for _ in range(12):
        seen = observations[0][:, [0, -1]].astype(float)
        observations, _, _, info = markets.step(posted)
        # The scale of a backlog is read off the cars that charged at the first station.
        waited = info["admitted"][0] & (seen[:, 0] > 0)
        if waited.any():
            scale = np.median(info["wait_min"][0, waited] * (1 / seen[waited, 0] - 1))
            shortest_min = (scale * seen / (1 - seen)).min(axis=1)
            stopped.append(info["admitted"].any(axis=0).mean())
            expected.append(np.exp(-shortest_min / 15).mean())
    # At 0.25, 97% stop for one open station, and 98.5% for two.
    assert np.mean(stopped) / np.mean(expected) == pytest.approx(0.978, abs=0.012)


@pytest.mark.parametrize("station", ["north", "south"])
@pytest.mark.parametrize("keys", [{}, {"stations": UNLIKE, "hours": 60, **STAYS_AND_DAYS}])
def test_beside_a_closed_rival_a_station_plays_a_lone_ones_very_days(station, keys):
    market = parallel_env("duopoly", **keys)
    lone = gym.make("EVStation-v0", scenario=station_scenario(market.scenario, station))
    lone.action_space.seed(0)
    for seed in (5, None):
        observations, _ = market.reset(seed=seed)
        observation, _ = lone.reset(seed=seed)
        while market.agents:
            assert observations[station][: len(observation)] == pytest.approx(observation)
            posted = lone.action_space.sample() + np.float32([0.8, -0.4])
            actions = dict.fromkeys(market.agents, (-1, 0)) | {station: posted}
            observations, rewards, ended, _, infos = market.step(actions)
            observation, reward, lone_ended, _, info = lone.step(posted)
            del info["outcome"]
            assert (rewards[station], ended[station]) == (pytest.approx(reward), lone_ended)
            assert infos[station] == pytest.approx(info)


def test_a_station_sees_its_rivals_backlogs_and_any_prices():
    env = parallel_env("duopoly", see_prices=True, start="15:00")
    observations, _ = env.reset(seed=0)
    assert observations["north"][-2:].tolist() == [0, 0]
    for _ in range(10):
        posted = {"north": action(env.scenario, 0.46), "south": action(env.scenario, 0.23 * 2.5)}
        observations, *_ = env.step(posted)
    north, south = (
        dict(zip(env.observation_names[name], observations[name], strict=True))
        for name in env.agents
    )
    assert south["backlog_1"] > 0
    assert [north[f"rival_1_backlog_{port}"] for port in (0, 1)] == list(observations["south"][:2])
    assert [north["posted_price"], north["rival_1_posted_price"]] == pytest.approx([0.4, 0.5])
    assert [south["posted_price"], south["rival_1_posted_price"]] == pytest.approx([0.5, 0.4])
    observations, *_ = env.step({"north": [-1, 0], "south": [1, 1]})
    assert observations["north"][-2:].tolist() == [0, 1]
