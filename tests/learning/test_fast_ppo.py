"""Stock PPO is the reference: from the same start, ours must play and learn as it does."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest
import torch
from scipy.stats import norm
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from agents.building import build_env, build_model
from agents.fast_ppo import FastPPO, Objective
from agents.process_state import private_process_state
from agents.recipe import load_recipe
from agents.trained import load_agent
from ev_station_env import Scenario

from support.scenarios import SHARED

# Episodes so short that several end within a rollout
SHORT = Scenario.load("paper", hours=1)
SMALL = {"num_envs": 24, "n_steps": 20, "batch_size": 160, "ent_coef": 0.01}
STOCK = {"optimizer": "adam", "learning_rate": 5e-3} | Objective()._asdict()


def learn(model_class, scenario, settings, rollouts=1):
    """A model after some rollouts, and the gradient of each step that its optimiser took."""
    recipe = load_recipe("ppo", SMALL | STOCK | settings)
    gradients = []

    def keep_gradient(*_):
        gradients.append(torch.cat([each.grad.flatten() for each in model.policy.parameters()]))

    with pytest.MonkeyPatch.context() as patch, private_process_state():
        patch.setattr("agents.building.FastPPO", model_class)
        model = build_model(recipe, scenario, seed=5)
        assert type(model) is model_class
        model.set_logger(Logger(None, []))
        model.policy.optimizer.register_step_pre_hook(keep_gradient)
        # The learning rate reaches 0 at the last step, so stop well before it.
        model.lr_schedule = lambda _: recipe.learning_rate
        steps = rollouts * recipe.num_envs * recipe.n_steps
        model.learn(steps, log_interval=None, reset_num_timesteps=False)
    return model, gradients


@pytest.mark.parametrize(
    ("scenario", "settings"),
    [
        (SHORT, {}),
        (SHORT, {"n_epochs": 3, "clip_range": 0.02, "max_grad_norm": 1e6, "activation": "tanh"}),
        (SHORT, {"batch_size": 479, "look_ahead": False, "port_rent": False, "layers": []}),
        (Scenario.load(SHARED, hours=2), {"vf_coef": 2.0}),
    ],
    ids=["default", "clipped ratios", "a last batch of one", "a real site"],
)
@pytest.mark.filterwarnings("ignore:You have specified a mini-batch size")
def test_every_gradient_of_a_rollout_is_stock_ppos(scenario, settings):
    ours, our_gradients = learn(FastPPO, scenario, settings)
    stock, stock_gradients = learn(PPO, scenario, settings)
    assert ours.rollout_buffer.episode_starts[1:].any()
    assert len(our_gradients) == len(stock_gradients) > 1
    for found, expected in zip(our_gradients, stock_gradients, strict=True):
        assert (found - expected).norm() < 1e-4 * expected.norm()
    if "clip_range" in settings:
        assert stock.logger.name_to_value["train/clip_fraction"] > 0.1


def test_the_likelihood_of_a_decision_is_its_chance_times_the_prices_density():
    model, _ = learn(FastPPO, SHORT, {"decision_likelihood": True})
    std = model.policy.log_std.detach().exp()
    means = torch.tensor([[0.2, -0.3], [0.2, -0.3]])
    actions = torch.tensor([[0.9, 0.1], [-0.4, 0.1]])
    refuses = norm.cdf(0, 0.2, std[0])
    expected = [(1 - refuses) * norm.pdf(0.1, -0.3, std[1]), refuses]
    found = model._log_probs(actions, (actions - means) / std).exp()
    assert found.tolist() == pytest.approx(expected, rel=1e-4)


def test_the_prices_entropy_bonus_pulls_on_its_deviation_alone():
    settings = {"max_grad_norm": 1e6, "decision_likelihood": True}
    _, [plain, *_] = learn(FastPPO, SHORT, settings)
    _, [with_bonus, *_] = learn(FastPPO, SHORT, settings | {"price_ent_coef": 0.25})
    change = with_bonus - plain  # The two deviations are the first parameters.
    assert change[1].item() == pytest.approx(-0.25)
    assert change.count_nonzero() == 1


@pytest.mark.parametrize("task", ["paper", "spot-market"])
def test_the_next_cars_earliness_has_a_mean_of_zero(task):
    """That makes it a fair control, also where periods end, days close and traffic is hidden."""
    env = build_env(load_recipe("ppo"), Scenario.load(task, hours=4.5))
    env.seed(0)
    env.reset()
    actions = np.ones((env.num_envs, 2))
    earliness = np.array([env.step_without_infos(actions).earliness for _ in range(400)])
    assert 0.5 < earliness.std() <= 1
    assert abs(earliness.mean()) < 3 / np.sqrt(earliness.size)


def test_the_arrival_control_takes_noise_out_of_the_advantages():
    settings = {"num_envs": 256, "batch_size": 512}
    plain, controlled = (
        learn(FastPPO, Scenario.load(), settings | {"arrival_control": each}, rollouts=12)[0]
        for each in (False, True)
    )
    assert controlled.rollout_buffer.advantages.std() < 0.8 * plain.rollout_buffer.advantages.std()


def test_it_logs_what_stock_ppo_logs():
    ours, _ = learn(FastPPO, SHORT, {"batch_size": 480, "n_epochs": 1}, rollouts=3)
    stock, _ = learn(PPO, SHORT, {"batch_size": 480, "n_epochs": 1}, rollouts=3)
    expected = dict(stock.logger.name_to_value)
    assert ours._n_updates == expected.pop("train/n_updates")  # It never goes to TensorBoard.
    assert ours.logger.name_to_value == pytest.approx(expected, rel=1e-3, abs=1e-5)


def test_a_saved_model_has_stock_ppos_attributes_alone(tmp_path):
    saved = {}
    for model_class in (FastPPO, PPO):
        learn(model_class, SHORT, {})[0].save(tmp_path / "model.zip")
        with zipfile.ZipFile(tmp_path / "model.zip") as archive:
            saved[model_class] = json.loads(archive.read("data"))
    assert saved[FastPPO].keys() == saved[PPO].keys() - {"objective"}  # Our building set that.


@pytest.mark.long
def test_stock_ppo_opens_and_trains_it_without_our_subclass(tmp_path):
    learn(FastPPO, SHORT, {"optimizer": "soap"})[0].save(tmp_path / "model.zip")
    program = (
        "import sys\n"
        "sys.modules['agents.fast_ppo'] = sys.modules['agents.training_env'] = None\n"
        "from stable_baselines3 import PPO\n"
        "from agents.vec_env import StationVecEnv\n"
        "model = PPO.load(sys.argv[1], env=StationVecEnv(24, hours=1))\n"
        "print(model.learn(480, reset_num_timesteps=False).num_timesteps)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "model.zip"])
    assert int(printed) == 960


def test_an_agent_acts_as_its_networks_own_predict_does():
    agent = load_agent("ppo")
    space = agent.network.observation_space
    space.seed(0)
    observations = np.array([space.sample() for _ in range(200)])
    expected, _ = agent.network.predict(observations, deterministic=True)
    assert (np.abs(expected) == 1).any()
    assert np.array_equal(agent.predict(observations)[0], expected)
    assert not np.array_equal(agent.predict(observations, deterministic=False)[0], expected)
