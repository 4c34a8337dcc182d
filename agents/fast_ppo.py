"""PPO with a plain loop in place of Stable-Baselines3's bookkeeping.

With the default `Objective`, it draws the same random numbers and takes the same gradient steps as
stock PPO, up to rounding. `PPO.load` opens what it saves. It is faster because it reads no infos,
computes each observation's features once, values a rollout after it is played, builds no
distribution objects, and trains the critic on a second thread.

It serves the models that `building.py` makes for continuous actions. Their features have no
weights to learn, their actor and critic share no layer, and their episodes are never truncated.
"""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, cast

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.utils import explained_variance
from stable_baselines3.common.vec_env import VecEnv

from agents.training_env import Played, TrainingVecEnv
from ev_station_env.arrays import Bools, Floats32
from ev_station_env.kernel.stepping import ADMIT, PRICE_LEVEL

_LOG_SQRT_2_PI = 0.5 * math.log(2 * math.pi)
_ROWS_VALUED_AT_ONCE = 2048
_RIDGE = 1e-3  # Of the mean variance of the regression's inputs, which are far from independent


class Objective(NamedTuple):
    """Changes to stock PPO's objective. Each takes noise out of its gradient."""

    # A station sees only the sign of the first value of an action, and the second only if it admits
    # the car. So weigh an action by the chance of that decision, and not by the density of both
    # values. The rest of that density's gradient is pure noise, which grows as the deviations fall.
    decision_likelihood: bool = False
    # An entropy bonus for the price alone. Where drivers may leave, the effect of a small change in
    # price is lost among their answers, so the prices that are tried must stay well apart.
    price_ent_coef: float = 0.0
    # Most of a step's surprise is in how soon the next car came, which no action affects. So take
    # out of each reward the part of that surprise which a regression puts down to the gap. This is
    # a control variate: its mean is zero in every state, so it changes no policy's expected return.
    arrival_control: bool = False


class _Batch(NamedTuple):
    """What PPO learns from, with one row for each decision."""

    features: torch.Tensor  # The input of the actor and of the critic
    actions: torch.Tensor
    log_probs: torch.Tensor  # Of those actions, under the policy that drew them
    advantages: torch.Tensor
    returns: torch.Tensor  # The critic's targets

    def select(self, rows: torch.Tensor) -> "_Batch":
        return _Batch(*(column.index_select(0, rows) for column in self))


def mean_actions(policy: ActorCriticPolicy, features: torch.Tensor) -> torch.Tensor:
    """(n, 2): the centre of the normal distribution from which the actor draws each action."""
    means: torch.Tensor = policy.action_net(policy.mlp_extractor.forward_actor(features))
    return means


class FastPPO(PPO):
    """PPO on a `TrainingVecEnv`. Callbacks are told of each rollout, but not of each step."""

    objective = Objective()
    _rollout: _Batch

    def _setup_model(self) -> None:
        super()._setup_model()
        self._critic_thread = ThreadPoolExecutor(
            max_workers=1,
            initializer=torch.set_num_threads,  # Each thread has its own setting.
            initargs=(torch.get_num_threads(),),
        )

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_critic_thread", "_rollout", "objective"]

    @torch.no_grad()
    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        """Play some steps at every station, and keep them for `train`."""
        callback.on_rollout_start()
        rollout = Rollout(self, n_rollout_steps)
        for _ in range(n_rollout_steps):
            rollout.keep(cast(TrainingVecEnv, env).step_without_infos(rollout.act()))
        rollout.finish()
        callback.on_rollout_end()
        return True

    def train(self) -> None:
        """Learn from the latest rollout."""
        self._update_learning_rate(self.policy.optimizer)
        clip_range = cast(Schedule, self.clip_range)(self._current_progress_remaining)
        history = defaultdict(list)
        for _ in range(self.n_epochs):
            # Stock PPO shuffles with numpy's global generator, and a checkpoint keeps its state.
            order = np.random.permutation(len(self._rollout.actions))  # noqa: NPY002
            for rows in torch.from_numpy(order).split(self.batch_size):
                statistics = self._learn_from(self._rollout.select(rows), clip_range)
                for name, value in statistics.items():
                    history[name].append(value)
            self._n_updates += 1

        for name, values in history.items():
            self.logger.record(f"train/{name}", np.mean(values))
        buffer = self.rollout_buffer
        explained = explained_variance(buffer.values.ravel(), buffer.returns.ravel())
        self.logger.record("train/explained_variance", explained)
        self.logger.record("train/std", self.policy.log_std.exp().mean().item())
        self.logger.record("train/clip_range", clip_range)

    def _learn_from(self, batch: _Batch, clip_range: float) -> dict[str, float]:
        """Take one gradient step. Returns what stock PPO logs, under its names."""
        self.policy.optimizer.zero_grad()
        # The two networks share no weight, so the result does not depend on which is done first.
        critic = self._critic_thread.submit(self._critic_gradient, batch)
        statistics = self._actor_gradient(batch, clip_range)
        statistics["value_loss"] = critic.result()
        torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm, foreach=True)
        self.policy.optimizer.step()
        statistics["loss"] = (
            statistics["policy_gradient_loss"]
            + self.ent_coef * statistics["entropy_loss"]
            + self.vf_coef * statistics["value_loss"]
        )
        return statistics

    def _actor_gradient(self, batch: _Batch, clip_range: float) -> dict[str, float]:
        """Backpropagate the clipped objective and the entropy bonus. Returns their statistics."""
        advantages = batch.advantages
        if len(advantages) > 1:
            advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        log_std = self.policy.log_std
        noise = (batch.actions - mean_actions(self.policy, batch.features)) / log_std.exp()
        log_ratio = self._log_probs(batch.actions, noise) - batch.log_probs
        ratio = log_ratio.exp()
        clipped_ratio = ratio.clamp(1 - clip_range, 1 + clip_range)
        policy_loss = -torch.min(advantages * ratio, advantages * clipped_ratio).mean()
        entropy = (0.5 + _LOG_SQRT_2_PI + log_std).sum()
        bonus = self.ent_coef * entropy + self.objective.price_ent_coef * log_std[PRICE_LEVEL]
        (policy_loss - bonus).backward()
        with torch.no_grad():
            return {
                "policy_gradient_loss": policy_loss.item(),
                "entropy_loss": -entropy.item(),
                "approx_kl": (ratio - 1 - log_ratio).mean().item(),
                "clip_fraction": (ratio != clipped_ratio).float().mean().item(),
            }

    def _critic_gradient(self, batch: _Batch) -> float:
        """Backpropagate the critic's squared error, and return it."""
        value_loss = torch.nn.functional.mse_loss(self._values(batch.features), batch.returns)
        (self.vf_coef * value_loss).backward()
        return value_loss.item()

    def _latest_features(self) -> torch.Tensor:
        observations = torch.from_numpy(cast(Floats32, self._last_obs))
        features: torch.Tensor = self.policy.features_extractor(observations)
        return features

    def _surprises(
        self, buffer: RolloutBuffer, last_values: torch.Tensor, last_ended: Bools
    ) -> torch.Tensor:
        """(steps, stations): the temporal-difference errors of a rollout."""
        ended = np.vstack([buffer.episode_starts[1:], last_ended])
        next_values = np.where(ended, 0, np.vstack([buffer.values[1:], last_values.numpy()]))
        return torch.from_numpy(buffer.rewards + self.gamma * next_values - buffer.values)

    def _critic_hidden(self, features: torch.Tensor) -> torch.Tensor:
        """(steps, stations, width). Parts that fit the processor's cache are quicker."""
        parts = features.flatten(0, 1).split(_ROWS_VALUED_AT_ONCE)
        hidden = torch.cat([self.policy.mlp_extractor.forward_critic(part) for part in parts])
        return hidden.view(*features.shape[:2], -1)

    def _values(self, features: torch.Tensor) -> torch.Tensor:
        hidden = self.policy.mlp_extractor.forward_critic(features)
        values: torch.Tensor = self.policy.value_net(hidden)
        return values.squeeze(-1)

    def _log_probs(self, actions: torch.Tensor, noise: torch.Tensor) -> torch.Tensor:
        """The log likelihood of actions that lie `noise` standard deviations from their means."""
        log_std = self.policy.log_std
        if not self.objective.decision_likelihood:
            return -0.5 * noise.square().sum(dim=1) - (log_std + _LOG_SQRT_2_PI).sum()
        admits = actions[:, ADMIT] > 0
        # How many deviations the mean lies on the admitting side of zero
        margin = actions[:, ADMIT] / log_std[ADMIT].exp() - noise[:, ADMIT]
        of_admission = torch.special.log_ndtr(torch.where(admits, margin, -margin))
        of_price = -0.5 * noise[:, PRICE_LEVEL].square() - log_std[PRICE_LEVEL] - _LOG_SQRT_2_PI
        log_probs: torch.Tensor = of_admission + admits * of_price
        return log_probs


class Rollout:
    """Some steps of one learner at every station. Use it under `torch.no_grad`."""

    def __init__(self, model: FastPPO, steps: int) -> None:
        self._model = model
        self._step = 0
        self._std = model.policy.log_std.exp()
        self._features = torch.empty(steps, model.n_envs, model.policy.features_dim)
        self._noise = torch.empty(steps, model.n_envs, len(self._std))
        self._actions = torch.empty_like(self._noise)
        self._earliness = torch.empty(steps, model.n_envs)

    def act(self) -> Floats32:
        """Draw the next actions. The stations clip them."""
        step = self._step
        self._features[step] = self._model._latest_features()
        self._noise[step].normal_()
        means = mean_actions(self._model.policy, self._features[step])
        self._actions[step] = means + self._std * self._noise[step]
        return self._actions[step].numpy()

    def keep(self, played: Played) -> None:
        """Take in what came of them."""
        model = self._model
        self._earliness[self._step] = torch.from_numpy(played.earliness)
        model.rollout_buffer.rewards[self._step] = played.rewards
        model.rollout_buffer.episode_starts[self._step] = model._last_episode_starts
        model._last_obs = played.observations
        model._last_episode_starts = played.ended
        model.num_timesteps += model.n_envs
        self._step += 1

    def finish(self) -> None:
        """Value the steps, and leave them with the model for its `train`."""
        model = self._model
        buffer = model.rollout_buffer
        ended = cast(Bools, model._last_episode_starts)
        hidden = model._critic_hidden(self._features)
        buffer.values[:] = model.policy.value_net(hidden).squeeze(-1).numpy()
        last_values = model._values(model._latest_features())
        if model.objective.arrival_control:
            surprises = model._surprises(buffer, last_values, ended)
            buffer.rewards -= _explained(surprises, hidden, self._earliness).numpy()
        buffer.compute_returns_and_advantage(last_values, ended)
        actions = _by_station(self._actions)
        model._rollout = _Batch(
            features=_by_station(self._features),
            actions=actions,
            log_probs=model._log_probs(actions, _by_station(self._noise)),
            advantages=_by_station(torch.from_numpy(buffer.advantages)),
            returns=_by_station(torch.from_numpy(buffer.returns)),
        )


def _explained(surprises: torch.Tensor, hidden: torch.Tensor, luck: torch.Tensor) -> torch.Tensor:
    """The ridge regression of the surprises on the luck times a linear function of `hidden`."""
    with_constant = torch.nn.functional.pad(hidden, (0, 1), value=1.0)
    inputs = (with_constant * luck[..., None]).flatten(0, 1)
    gram = (inputs.T @ inputs).double()
    ridge = (_RIDGE * gram.diagonal().mean() + 1) * torch.eye(len(gram))
    weights = torch.linalg.solve(gram + ridge, (inputs.T @ surprises.flatten()).double())
    explained: torch.Tensor = inputs @ weights.float()
    return explained.view_as(surprises)


def _by_station(by_step: torch.Tensor) -> torch.Tensor:
    """From (steps, stations, ...) to stock PPO's rows: one station's steps, then the next one's."""
    return by_step.transpose(0, 1).flatten(0, 1)
