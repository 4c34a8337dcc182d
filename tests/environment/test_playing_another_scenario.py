"""A score is right, or it is refused. It depends on the policy, the scenario and the seed alone."""

from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from agents.trained import load_agent
from agents.vec_env import StationVecEnv
from baselines import QBA, Flat, Greedy, JoAP, Optimal, Random, Threshold
from ev_station_env import InputError, Policy, Replay, Scenario, evaluate
from ev_station_env.observations import Observations

from support.playing import CONTINUOUS
from support.scenarios import CHOOSY, MIXED, SHARED

pytestmark = pytest.mark.filterwarnings("ignore:.*another scenario")

# Each changes a scale of the observation or the action, but not what a given car does.
RESCALED = [{"arrival_scale": 2}, {"price_min": 1, "price_max": 14}, {"parking_spaces": 90}]
CARS = Replay([(np.cumsum(np.random.default_rng(0).exponential(3, 400)), 0)])
POLICIES = {
    "threshold": lambda: Threshold(price=[8, 9, 8.5, 8.2, 8, 7], longest_wait_min=8),
    "joap": lambda: JoAP(subprocesses=8, price=8.3),
    "greedy": lambda: Greedy(price=8),
    "optimal": Optimal,
    "ppo": lambda: load_agent("ppo"),
    "dqn": lambda: load_agent("dqn"),
}


@pytest.mark.parametrize("name", POLICIES)
def test_a_policy_treats_the_same_cars_alike_on_any_scales(name):
    policy = POLICIES[name]()
    home = evaluate(policy, replay=CARS, keep_cars=1).cars[:60]
    for keys in RESCALED:
        away = evaluate(policy, Scenario.load(**keys), replay=CARS, keep_cars=1).cars[:60]
        assert away["admitted"].tolist() == home["admitted"].tolist(), keys
        sold = home["admitted"]
        assert away["price"][sold] == pytest.approx(home["price"][sold], abs=2e-3), keys


@pytest.mark.parametrize(
    "keys", [*RESCALED, {"start": "17:20"}, {"hours": 60}, {"hours": 5}, {"port_power_kw": 20}]
)
def test_a_posted_rule_means_the_same_everywhere(keys):
    other, by_start = Scenario.load(**keys), {"08:00": 8, "12:00": 9, "16:00": 8.5, "04:00": 7}

    def rules(scenario):
        prices = [by_start.get(period.start, 8.2) for period in scenario.periods]
        return Threshold(scenario, price=prices, longest_wait_min=8), QBA(
            scenario, price=prices, threshold=7
        )

    for moved, own in zip(rules(Scenario.load()), rules(other), strict=True):
        with pytest.warns(UserWarning, match="another scenario"):
            profit = evaluate(moved, other, 10).profit_per_hour
        assert profit == pytest.approx(evaluate(own, other, 10).profit_per_hour, rel=1e-4)


@pytest.mark.parametrize("keys", [{"start": "17:20"}, {"hours": 3}, {"parking_spaces": 5}])
def test_gain_knows_the_clock_and_the_lot_of_the_station_played(keys):
    other = Scenario.load(**keys)
    for make in (lambda each: Greedy(each, price=7), lambda each: Flat(each, price=9)):
        moved, own = (evaluate(make(each), other, 10) for each in ("paper", other))
        assert moved.profit_per_hour == pytest.approx(own.profit_per_hour, rel=1e-4)


def test_on_gives_a_policy_for_a_plain_loop():
    env = gym.make(CONTINUOUS, price_max=20, arrival_scale=3)
    for policy in (Threshold(price=8.5, longest_wait_min=8), load_agent("ppo")):
        moved, observation = policy.on(env.unwrapped.scenario), env.reset(seed=0)[0]
        first = evaluate(policy, env.unwrapped.scenario, 1, keep_cars=1).cars[0]
        assert env.step(moved.predict(observation)[0])[4]["price"] == pytest.approx(first["price"])


def test_a_car_is_taken_for_the_class_with_the_nearest_stay():
    class PriceByClass(Policy):
        def decide(self, situation, state):
            return True, 8 + situation.driver

    [usual] = Scenario.load().to_dict()["drivers"]
    own = Scenario.load(drivers=[usual | {"share": 0.5, "stay_min": stay} for stay in (600, 10)])
    without_stays = Scenario.load(hours=2)
    assert evaluate(PriceByClass(own), without_stays, 2).mean_price == pytest.approx(9)


def test_a_price_that_cannot_be_quoted_there_is_reported():
    with pytest.warns(UserWarning, match="quotes 9, which is clipped"):
        evaluate(QBA(price=9), Scenario.load(price_max=8), 2)


@pytest.mark.parametrize("keys", [MIXED, CHOOSY, SHARED | {"driver_known": False}])
def test_encoding_undoes_decoding(keys):
    envs = gym.make_vec(CONTINUOUS, 50, scenario=keys, hours=60, arrival_scale=0.14)
    envs.reset(seed=0)
    for _ in range(40):
        observations = envs.step(envs.action_space.sample())[0]
    seen = Observations(envs.scenario)
    assert seen.encode(seen.decode(observations)) == pytest.approx(observations, abs=1e-6)


@pytest.mark.parametrize(
    ("home", "away"),
    list(permutations([MIXED, CHOOSY, SHARED, SHARED | {"driver_known": False}], 2)),
)
def test_policies_travel_between_models(home, away):
    rules = (Threshold(each, price=[0.6, 0.5, 0.7], longest_wait_min=9) for each in (home, away))
    moved, own = (evaluate(rule, away, 20).profit_per_hour for rule in rules)
    assert moved == pytest.approx(own, rel=1e-5)
    model = PPO("MlpPolicy", StationVecEnv(1, home), seed=0)
    for policy in (model, Greedy(home, price=0.6)):
        assert np.isfinite(evaluate(policy, away, 3).profit_per_hour)


@pytest.mark.parametrize("price", [-1, 0, 0.1, 0.7, 1.1, 5, np.inf])
def test_gain_is_the_reward_at_any_price(price):
    foreseen = []

    class Asking(Policy):
        def decide(self, situation, state):
            asked = (self.gain, self.demand_kwh, self.would_charge)
            foreseen.append([each(situation, price)[0] for each in asked])
            return True, price

    cars = evaluate(Asking(MIXED), episodes=1, keep_cars=1).cars
    gains, energies, charges = np.transpose(foreseen)
    assert gains == pytest.approx(cars["reward"] + MIXED["rejection_penalty"], abs=2e-3)
    assert energies * charges == pytest.approx(cars["energy_kwh"], abs=1e-4)


def test_a_difference_needs_one_scenario_unless_asked():
    home, bigger = (
        evaluate(QBA(each, price=9), episodes=1) for each in ("paper", Scenario.load(ports=5))
    )
    with pytest.raises(InputError, match="differ in ports"):
        home.difference(bigger)
    with pytest.raises(InputError, match="differ in replay"):
        home.difference(evaluate(QBA(price=9), replay=CARS))
    gain = bigger.difference(home, across_scenarios=True)[0]
    assert gain == pytest.approx(bigger.profit_per_hour - home.profit_per_hour)
    renamed = evaluate(QBA(Scenario.load(name="other"), price=9), episodes=1)
    assert home.difference(renamed)[0] == 0


def test_random_plays_a_day_alike_whenever_it_is_played():
    policy = Random(MIXED)
    many, few = (evaluate(policy, episodes=count, keep_cars=count) for count in (200, 5))
    assert few.episode_profits_per_hour.tolist() == many.episode_profits_per_hour[:5].tolist()
    assert np.histogram(many.cars["price"], 4)[0] / len(many.cars) == pytest.approx(0.25, abs=0.02)
    assert evaluate(Random(MIXED, seed=1), episodes=5).profit_per_hour != few.profit_per_hour


def test_a_model_is_scored_on_what_it_learned_on(tmp_path):
    envs = VecNormalize(StationVecEnv(8, MIXED))
    model = PPO("MlpPolicy", envs, n_steps=16, seed=0).learn(512)

    class ByHand:
        def predict(self, observation, **_):
            return model.predict(envs.normalize_obs(observation), deterministic=True)

    seen = envs.obs_rms.count
    assert evaluate(model, episodes=9) == evaluate(ByHand(), MIXED, 9)
    assert envs.obs_rms.count == seen
    model.save(tmp_path / "model")
    with pytest.raises(InputError, match="normalised observations"):
        evaluate(PPO.load(tmp_path / "model"), MIXED, 9)


@pytest.mark.parametrize(
    "wrap",
    [
        gym.wrappers.NormalizeObservation,
        lambda env: gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1)),
    ],
)
def test_a_model_that_learned_under_a_wrapper_is_refused(wrap):
    with pytest.raises(InputError, match="wrapper"):
        evaluate(PPO("MlpPolicy", wrap(gym.make(CONTINUOUS))), episodes=2)
