"""From a recipe and a scenario to SB3's objects."""

from collections.abc import Sequence
from typing import Any, cast

import torch
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from agents.competing import LeadingPPO, TrainingMarkets, spaces_for
from agents.fast_ppo import FastPPO, Objective
from agents.features import Anticipating, Standardised
from agents.recipe import PPORecipe, Recipe
from agents.remembering import Memory
from agents.soap import Soap
from agents.training_env import TrainingVecEnv
from ev_station_env.evaluation.adapting import MODEL_SCENARIO
from ev_station_env.rivals.view import View
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.fluid import solve_fluid

_STOCK_CLASSES: dict[str, Any] = {"ppo": PPO, "dqn": DQN, "sac": SAC}
_ACTIVATIONS = {"tanh": torch.nn.Tanh, "relu": torch.nn.ReLU, "silu": torch.nn.SiLU}
_ADAM_EPSILONS = {"ppo": 1e-5, "dqn": 1e-8, "sac": 1e-8}  # SB3's own


def build_env(recipe: Recipe, scenario: Scenario) -> TrainingVecEnv:
    """The stations on which a recipe trains."""
    return TrainingVecEnv(
        recipe.num_envs,
        scenario,
        Memory.of(recipe, scenario),
        **_action_arguments(recipe),
        port_rent=recipe.port_rent,
        reward_scale=recipe.reward_scale / _typical_reward(scenario),
        car_infos=False,
    )


def build_model(recipe: Recipe, scenario: Scenario, seed: int) -> BaseAlgorithm:
    """An untrained model, on training days that no evaluation plays.

    In a market it is the first station's, and holds the others'.
    """
    if scenario.stations:
        return _build_rivals(recipe, scenario, seed)
    env = build_env(recipe, scenario)
    model_class = _STOCK_CLASSES[recipe.learner]
    if recipe.learner == "ppo" and not recipe.discrete:
        model_class = FastPPO
    model = _new_model(model_class, env, recipe, scenario, seed, env.memory.names)
    env.open_for(model, seed)
    return model


def _new_model(
    model_class: Any,
    env: VecEnv,
    recipe: Recipe,
    station: Scenario,
    seed: int | None,
    added_names: Sequence[str],
) -> BaseAlgorithm:
    model: BaseAlgorithm = model_class(
        "MlpPolicy", env, seed=seed, device="cpu", **_model_arguments(recipe, station)
    )
    if isinstance(model, FastPPO) and isinstance(recipe, PPORecipe):
        model.objective = Objective(*(getattr(recipe, name) for name in Objective._fields))
    for module in model.policy.modules():
        if isinstance(module, Standardised):
            module.fit(station, recipe.backlog_gain, added_names)
    setattr(model, MODEL_SCENARIO, station.to_dict())
    return model


def _build_rivals(recipe: Recipe, market: Scenario, seed: int) -> LeadingPPO:
    views = views_of(recipe, market)
    models: list[Any] = []
    for view in views:
        env = spaces_for(market, view.place, recipe.num_envs, recipe.see_prices)
        # The first seeds the generators, and the others draw their weights after it.
        model_class, own_seed = (FastPPO, None) if models else (LeadingPPO, seed)
        model = _new_model(model_class, env, recipe, view.scenario, own_seed, view.added_names)
        setattr(model, MODEL_SCENARIO, market.to_dict())
        # The backlogs do not tell it, so an agent that read it would have no exact best reply.
        inputs = cast(Standardised, model.policy.features_extractor)
        inputs.gain[view.names.index("cars_present")] = 0
        models.append(model)
    lead: LeadingPPO = models[0]
    lead.rivals = models[1:]
    scale = recipe.reward_scale / _typical_reward(views[0].scenario)
    lead.markets = TrainingMarkets(
        market, recipe.num_envs, recipe.see_prices, recipe.port_rent, scale
    )
    lead.markets.open_for(models, seed)
    return lead


def views_of(recipe: Recipe, market: Scenario) -> list[View]:
    """What each station's agent sees. A lone station has none."""
    return [View(market, place, recipe.see_prices) for place in range(len(market.stations))]


def build_policy(recipe: Recipe, scenario: Scenario, view: View | None = None) -> BasePolicy:
    """The network alone, ready for saved weights. In a market, `scenario` is the view's."""
    env = TrainingVecEnv(1, scenario, Memory.of(recipe, scenario), **_action_arguments(recipe))
    policy_class = _STOCK_CLASSES[recipe.learner].policy_aliases["MlpPolicy"]
    with torch.random.fork_rng(devices=[]):  # Loading leaves the caller's random state alone.
        policy: BasePolicy = policy_class(
            view.space() if view else env.observation_space,
            env.action_space,
            lr_schedule=lambda _: 0.0,
            **_network_arguments(recipe, scenario),
        )
    return policy


def _typical_reward(scenario: Scenario) -> float:
    """What an arriving car is worth in the fluid model, over turning it away. 1 if nothing."""
    if not scenario.expected_cars:
        return 1.0
    table = scenario.timetable
    profit_per_min = table.day_shares @ solve_fluid(scenario).profit_per_min
    episode_profit = float(profit_per_min @ table.minutes_by_period(scenario.close_min))
    worth = episode_profit / scenario.expected_cars + scenario.rejection_penalty
    return worth if worth > 1e-9 else 1.0


def _action_arguments(recipe: Recipe) -> dict[str, Any]:
    """The environment's arguments that choose its action space."""
    if recipe.discrete:
        return {"discrete": True, "price_levels": recipe.price_levels}
    return {}


def _network_arguments(recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
    """The policy's arguments that fix the shape of its network."""
    arguments: dict[str, Any] = {
        "net_arch": list(recipe.layers),
        "activation_fn": _ACTIVATIONS[recipe.activation],
        "features_extractor_class": Standardised,
    }
    if recipe.look_ahead:
        arguments["features_extractor_class"] = Anticipating
        arguments["features_extractor_kwargs"] = {"ports": scenario.ports}
    return arguments


def _model_arguments(recipe: Recipe, scenario: Scenario) -> dict[str, Any]:
    """The algorithm's arguments that come from the recipe."""
    arguments = recipe.sb3_arguments()
    arguments["learning_rate"] = LinearSchedule(
        recipe.learning_rate, recipe.final_learning_rate, end_fraction=1.0
    )
    policy_arguments = _network_arguments(recipe, scenario)
    if recipe.optimizer == "soap":
        policy_arguments["optimizer_class"] = Soap
    else:
        # One fused update takes the place of a dozen small operations on each tensor.
        epsilon = _ADAM_EPSILONS[recipe.learner]
        policy_arguments["optimizer_kwargs"] = {"fused": True, "eps": epsilon}
    if recipe.learner == "ppo":
        policy_arguments["log_std_init"] = arguments.pop("log_std_init")
    else:
        # No episode is ever truncated, and looking for one costs a loop a step.
        arguments["replay_buffer_kwargs"] = {"handle_timeout_termination": False}
    arguments["policy_kwargs"] = policy_arguments
    return arguments
