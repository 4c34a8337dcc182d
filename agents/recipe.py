"""A recipe: every setting of a training run. The tuned ones are the files in `recipes/`."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ev_station_env.actions import PRICE_LEVELS
from ev_station_env.belief_wrappers import BeliefFeatures
from ev_station_env.errors import InputError, suggest
from ev_station_env.evaluation.scoring import check_work
from ev_station_env.files import read_toml
from ev_station_env.scenario import Scenario
from ev_station_env.scenario.validation import (
    NonNegative,
    Number,
    Positive,
    Share,
    Switch,
    Whole,
    explain,
    stable_keys,
)

_RECIPES = Path(__file__).parent / "recipes"
_MOST_STORED_STEPS = 2**24  # In a rollout or a replay buffer
_MOST_MEMORY_SCALES = 16
# A short run of PPO steps fewer stations together, so that it still has this many rollouts.
_SHORT_RUN_ROLLOUTS = 32
_SHORT_RUN_FEWEST_ENVS = 32
# The first release wrote these settings even at their defaults. Never add to them: a later
# setting's default must give the earlier behaviour, and is left out. See `stable_keys`.
_ALWAYS_WRITTEN = frozenset(
    {"price_levels", "backlog_gain", "validations", "validation_cars", "clip_range", "ent_coef"}
    | {"vf_coef", "max_grad_norm", "log_std_init", "n_steps", "tau", "exploration_initial_eps"}
    | {"target_entropy"}
)
_OUR_OBJECTIVE = ("decision_likelihood", "price_ent_coef", "arrival_control")
# A tuned recipe's file may have tables of these names, with what changes on such a scenario.
# Where several apply, the later one here has the last word.
_SPECIAL_CASES: dict[str, Callable[[Scenario], bool]] = {
    "where_drivers_differ": lambda site: len(site.drivers) > 1 or site.drivers[0].may_leave,
    "where_traffic_is_hidden": lambda site: not site.traffic_known,
    "where_the_market_is_hidden": lambda site: not site.walk_away_known,
    "where_stations_compete": lambda site: bool(site.stations),
}
# `recipes/earlier/` has the tuned recipes that a later one replaced, as `ALGO-EDITION.toml`.
EARLIER_EDITIONS = (2, 1)

Count = Annotated[Whole, Field(ge=1)]
_MemoryScale = Annotated[Whole, Field(ge=2, le=10**9)]


class Recipe(BaseModel):
    """The settings that all algorithms share. A subclass adds SB3's own, by SB3's names."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    learner: ClassVar[str]  # SB3's algorithm: "ppo", "dqn" or "sac"

    steps: Count  # Rounded up to whole rollouts
    num_envs: Annotated[Count, Field(le=65_536)]
    discrete: Switch  # Train on `EVStationDiscrete-v0`
    price_levels: Annotated[Whole, Field(ge=2, le=10_000)] = PRICE_LEVELS
    port_rent: Switch
    reward_scale: Positive  # The reward, after scaling, of a typical car in this scenario
    backlog_gain: Positive = 6.0  # How far the network's first step spreads the backlogs
    look_ahead: Switch = False  # Add the inputs of `features.Anticipating`
    # Add each feature's running means over about this many cars. See `remembering`.
    memory_cars: Annotated[tuple[_MemoryScale, ...], Field(max_length=_MOST_MEMORY_SCALES)] = ()
    belief: Switch = False  # Add the exact chance of each kind of day, which takes the model
    see_prices: Switch = False  # Among rivals, show the prices last posted
    layers: tuple[Annotated[Count, Field(le=4096)], ...]
    activation: Literal["tanh", "relu", "silu"]
    optimizer: Literal["adam", "soap"] = "adam"
    learning_rate: Positive
    final_learning_rate: NonNegative  # The rate changes linearly from the first to this.
    validations: Count = 20  # Each also saves a checkpoint
    validation_cars: Count = 200_000

    @model_validator(mode="after")
    def _check_memory(self) -> Self:
        if self.belief and self.memory_cars:
            raise ValueError("belief takes the place of the running means: set memory_cars = []")
        return self

    def to_dict(self) -> dict[str, Any]:
        """The settings as JSON values."""
        changed = self.model_dump(mode="json", exclude_defaults=True)
        return stable_keys(self.model_dump(mode="json"), changed, _ALWAYS_WRITTEN)

    def idle_settings(self) -> dict[str, str]:
        """The settings that do nothing in this recipe, and why."""
        return {} if self.discrete else {"price_levels": "it is for discrete = true"}

    def sb3_arguments(self) -> dict[str, Any]:
        """The settings that go to SB3's constructor as they are."""
        return self.model_dump(exclude=set(Recipe.model_fields))

    def for_a_short_run(self) -> dict[str, int]:
        """The settings to shrink where `steps` is too few for the tuned ones to learn anything."""
        return {}


class PPORecipe(Recipe):
    """The settings of PPO."""

    learner = "ppo"

    n_steps: Count
    batch_size: Annotated[Whole, Field(ge=2)]
    n_epochs: Count
    gamma: Share
    gae_lambda: Share
    clip_range: Positive = 0.2
    ent_coef: NonNegative = 0.0
    vf_coef: NonNegative = 0.5
    max_grad_norm: Positive = 0.5
    # Of continuous actions. `fast_ppo` explains the last three, which SB3 does not have.
    log_std_init: Number = 0.0
    decision_likelihood: Switch = False
    price_ent_coef: NonNegative = 0.0
    arrival_control: Switch = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 2 <= self.n_steps * self.num_envs <= _MOST_STORED_STEPS:
            raise ValueError(f"n_steps times num_envs must be from 2 to {_MOST_STORED_STEPS:,}")
        return self

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if self.discrete:
            idle |= dict.fromkeys(["log_std_init", *_OUR_OBJECTIVE], "it is for discrete = false")
        return idle

    def sb3_arguments(self) -> dict[str, Any]:
        arguments = super().sb3_arguments()
        return {name: value for name, value in arguments.items() if name not in _OUR_OBJECTIVE}

    def for_a_short_run(self) -> dict[str, int]:
        affordable_envs = self.steps // (_SHORT_RUN_ROLLOUTS * self.n_steps)
        envs = min(max(affordable_envs, _SHORT_RUN_FEWEST_ENVS), self.num_envs)
        batch_size = max(self.batch_size * envs // self.num_envs, 2)
        return {"num_envs": envs, "batch_size": batch_size}


class _OffPolicyRecipe(Recipe):
    """The settings of the algorithms that learn from a replay buffer."""

    buffer_size: Annotated[Count, Field(le=_MOST_STORED_STEPS)]
    learning_starts: Annotated[Whole, Field(ge=0)]
    batch_size: Count
    train_freq: Count
    gradient_steps: Count
    gamma: Share
    n_steps: Count = 1

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if self.learning_starts > self.steps:
            idle["learning_starts"] = "it is more than steps, so nothing would be learned"
        return idle

    def for_a_short_run(self) -> dict[str, int]:
        return {"learning_starts": min(self.learning_starts, self.steps // 10)}


class DQNRecipe(_OffPolicyRecipe):
    """The settings of DQN."""

    learner = "dqn"

    target_update_interval: Count
    tau: Share = 1.0
    exploration_fraction: Annotated[Share, Field(gt=0)]
    exploration_initial_eps: Share = 1.0
    exploration_final_eps: Share
    max_grad_norm: Positive = 10.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.discrete:
            raise ValueError("discrete must be true: DQN takes discrete actions only")
        return self


class SACRecipe(_OffPolicyRecipe):
    """The settings of SAC."""

    learner = "sac"

    tau: Share
    ent_coef: NonNegative | Literal["auto"]
    target_entropy: Number | Literal["auto"] = "auto"

    def idle_settings(self) -> dict[str, str]:
        idle = super().idle_settings()
        if self.ent_coef != "auto":
            idle["target_entropy"] = 'it is for ent_coef = "auto"'
        return idle

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.discrete:
            raise ValueError("discrete must be false: SAC takes continuous actions only")
        return self


# Each has a file of its name in `recipes/`.
ALGORITHMS: dict[str, type[Recipe]] = {
    "ppo": PPORecipe,
    "ppo-memory": PPORecipe,
    "dqn": DQNRecipe,
    "sac": SACRecipe,
}


def default_algorithm(scenario: Scenario) -> str:
    """PPO, with a memory where the market must be learned from the drivers' answers."""
    return "ppo" if scenario.walk_away_known else "ppo-memory"


def load_recipe(
    algo: str,
    overrides: Mapping[str, Any] | None = None,
    scenario: Scenario | None = None,
    edition: int | None = None,
) -> Recipe:
    """An algorithm's tuned recipe for a scenario, with any setting overridden.

    `edition` is one of `EARLIER_EDITIONS`, or None for today's recipe.
    """
    _check_algorithm(algo)
    tuned = _tuned_settings(algo, edition)
    for table, applies_to in _SPECIAL_CASES.items():
        changes = tuned.pop(table, {})
        if scenario is not None and applies_to(scenario):
            tuned |= changes
    given = dict(overrides or {})
    shrunk = stored_recipe(algo, tuned | given).for_a_short_run()
    recipe = stored_recipe(algo, tuned | shrunk | given)
    for key, reason in recipe.idle_settings().items():
        usual_values = (ALGORITHMS[algo].model_fields[key].default, tuned.get(key))
        if key in given and given[key] not in usual_values:
            raise InputError(f"{algo} recipe: {key} cannot take effect: {reason}")
    check_work(recipe.steps + recipe.validations * recipe.validation_cars)
    return recipe


def recipe_for(scenario: Scenario, algo: str, overrides: Mapping[str, Any] | None = None) -> Recipe:
    """`load_recipe`, checked against the scenario that it is to train on."""
    recipe = load_recipe(algo, overrides, scenario)
    if scenario.stations:
        _check_for_rivals(recipe)
    elif recipe.see_prices:
        raise InputError(f"{algo} recipe: see_prices cannot take effect without rival stations")
    if recipe.belief:
        BeliefFeatures(scenario, 1)  # It refuses a scenario that hides nothing.
    return recipe


def _check_for_rivals(recipe: Recipe) -> None:
    if recipe.learner != "ppo" or recipe.discrete or recipe.memory_cars or recipe.belief:
        raise InputError(
            "rival stations are trained with ppo, on continuous actions and with no memory. For "
            "another learner, use ev_station_env.rivals.parallel_env"
        )


def stored_recipe(algo: str, settings: Mapping[str, Any]) -> Recipe:
    """A recipe of just these settings, whatever the tuned one has become since they were saved."""
    _check_algorithm(algo)
    try:
        return ALGORITHMS[algo](**settings)
    except ValidationError as error:
        faults = explain(error, {"": ALGORITHMS[algo].model_fields})
        raise InputError(f"{algo} recipe: {faults}") from None


def _tuned_settings(algo: str, edition: int | None) -> dict[str, Any]:
    earlier = _RECIPES / "earlier" / f"{algo}-{edition}.toml"  # Only one that has changed is there.
    return read_toml(earlier if earlier.exists() else _RECIPES / f"{algo}.toml")


def _check_algorithm(algo: str) -> None:
    if algo not in ALGORITHMS:
        raise InputError(f"unknown algorithm {algo!r}: {suggest(str(algo), ALGORITHMS)}")
