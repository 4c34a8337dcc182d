"""One PPO agent for each station of a market. They learn at once, each from its own reward."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from agents.fast_ppo import FastPPO, Rollout
from agents.training_env import Expectation, Played, TrainingVecEnv, opening_times_min
from agents.vec_env import BatchVecEnv
from ev_station_env.actions import check_continuous
from ev_station_env.arrays import Array, Floats32
from ev_station_env.kernel.state import SAME_STEP
from ev_station_env.rivals.markets import Markets, outcomes_of
from ev_station_env.rivals.seat import Seats
from ev_station_env.scenario import Scenario
from ev_station_env.seeds import private_seed
from ev_station_env.simulation.rent import RentLedger
from ev_station_env.simulation.saving import load_stations, save_stations


class TrainingMarkets:
    """The markets on which the agents learn, as `TrainingVecEnv` has a lone agent's stations."""

    def __init__(
        self, market: Scenario, count: int, see_prices: bool, port_rent: bool, reward_scale: float
    ) -> None:
        self._markets = Markets(market, count, see_prices)
        self._ledgers = [RentLedger(each) for each in self._markets.stations] if port_rent else []
        self._reward_scale = reward_scale

    def open_for(self, models: Sequence[BaseAlgorithm], seed: int) -> None:
        """Begin a seed's training days, and give each model its first observations."""
        markets = self._markets
        markets.seed(
            np.uint64(private_seed("training", seed)) + np.arange(markets.count, dtype="u8")
        )
        times_min = opening_times_min(markets.scenario, markets.count, seed)
        observations = markets.reset(from_min=times_min)
        for ledger in self._ledgers:
            ledger.charge(False)  # No step pays the rent of the time that was skipped.
        for model, own in zip(models, observations, strict=True):
            model._last_obs = own
            model._last_episode_starts = np.ones(markets.count, bool)

    def step(self, actions: Sequence[Floats32]) -> list[Played]:
        """What one car in each market brings to each station."""
        markets = self._markets
        expecting = Expectation(markets.stations[0])
        pairs = check_continuous(actions, (len(markets.stations), markets.count, 2))
        observations, _, out = markets.step(pairs, SAME_STEP)
        ended = out.terminated[0]
        earliness = expecting.earliness(outcomes_of(out, 0))
        for rewards, ledger in zip(out.reward, self._ledgers, strict=False):
            rewards -= ledger.charge(ended)
        scaled = (out.reward * self._reward_scale).astype(np.float32)
        return [Played(*own, ended, earliness) for own in zip(observations, scaled, strict=True)]

    def saved_arrays(self) -> dict[str, Array]:
        """What a checkpoint keeps. Each name begins with its station's place."""
        arrays: dict[str, Array] = {}
        for place, stations in enumerate(self._markets.stations):
            arrays |= {f"{place}.{name}": each for name, each in save_stations(stations).items()}
        for place, ledger in enumerate(self._ledgers):
            arrays[f"{place}.rent_paid"] = ledger.paid
        return arrays

    def restore(self, saved: Mapping[str, Array]) -> None:
        """Put the markets where they were when `saved_arrays` was called."""
        for place, stations in enumerate(self._markets.stations):
            prefix = f"{place}."
            load_stations(stations, {key.removeprefix(prefix): saved[key] for key in saved})
        for place, ledger in enumerate(self._ledgers):
            ledger.paid = saved[f"{place}.rent_paid"].reshape(self._markets.count).copy()


def spaces_for(market: Scenario, place: int, count: int, see_prices: bool) -> VecEnv:
    """What Stable-Baselines3 builds a station's model on. Training never steps it."""
    return BatchVecEnv(Seats(market, count, place, market.price_range[1], see_prices), {})


class LeadingPPO(FastPPO):
    """The first station's learner. Its `learn` also plays and trains the other stations'."""

    rivals: Sequence[FastPPO] = ()
    markets: TrainingMarkets

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "rivals", "markets"]

    @torch.no_grad()
    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer,
        n_rollout_steps: int,
    ) -> bool:
        """Play some cars in every market."""
        callback.on_rollout_start()
        rollouts = [Rollout(model, n_rollout_steps) for model in (self, *self.rivals)]
        for _ in range(n_rollout_steps):
            results = self.markets.step([rollout.act() for rollout in rollouts])
            for rollout, played in zip(rollouts, results, strict=True):
                rollout.keep(played)
        for rollout in rollouts:
            rollout.finish()
        callback.on_rollout_end()
        return True

    def train(self) -> None:
        """Let each learn from its own part of the latest rollout."""
        super().train()
        for rival in self.rivals:
            rival._current_progress_remaining = self._current_progress_remaining
            rival.set_logger(Logger(None, []))  # The losses shown are the first station's.
            rival.train()


def learners(model: BaseAlgorithm) -> list[BaseAlgorithm]:
    """A run's models: one for each station."""
    return [model, *model.rivals] if isinstance(model, LeadingPPO) else [model]


def stations_of(model: BaseAlgorithm) -> TrainingVecEnv | TrainingMarkets:
    """What a run's models learn on."""
    return model.markets if isinstance(model, LeadingPPO) else cast(TrainingVecEnv, model.env)
