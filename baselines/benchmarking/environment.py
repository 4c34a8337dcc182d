"""The benchmark's test days as a Gymnasium environment."""

import warnings
from array import array
from collections import deque
from typing import Any, Self

import numpy as np
from gymnasium.spaces import Discrete

from baselines.benchmarking.scores import Score
from baselines.benchmarking.tasks import TEST_SEED, Task
from ev_station_env import actions
from ev_station_env.arguments import check_options
from ev_station_env.arrays import Floats, Floats32
from ev_station_env.env import EVStationEnv
from ev_station_env.errors import InputError
from ev_station_env.evaluation.scoring import play_episodes
from ev_station_env.scenario import ScenarioLike


class _Diary:
    """Which test days are left, and the actions of those that were played."""

    def __init__(self, episodes: int) -> None:
        self.episodes = episodes
        self.waiting = deque(range(episodes))  # The days that are yet to be begun, in turn
        self.day: int | None = None  # The one that is open
        self.today = array("d")  # Each step's two values, one after the other
        self.whole_days: dict[int, Floats] = {}  # (steps, 2), by the day's number
        self.abandoned = 0  # The days that were begun, and left before their close

    def open_day(self) -> int | None:
        """Go on to the next day, and give its number, or None if none is left."""
        if self.today:
            self.abandoned += 1
        elif self.day is not None:  # No step was taken, so it comes round again.
            self.waiting.append(self.day)
        self.today = array("d")
        self.day = self.waiting.popleft() if self.waiting else None
        return self.day

    def close_day(self) -> None:
        assert self.day is not None
        self.whole_days[self.day] = np.array(self.today).reshape(-1, 2)
        self.today = array("d")
        self.day = None

    def shortfall(self) -> str:
        """What a reader must know of a score on fewer than all days."""
        played = len(self.whole_days)
        message = f"the score covers {played:,} of the {self.episodes:,} test days"
        gaps = []
        if self.abandoned:
            gaps.append(f"{self.abandoned:,} test days were reset before their close")
        # Days that are passed over before the first step are only a library's way to start.
        span = range(min(self.whole_days), max(self.whole_days))
        if passed_over := sum(day in span for day in (*self.waiting, self.day)):
            gaps.append(f"{passed_over:,} were passed over without a step")
        if not gaps:
            return f"{message}, and the protocol asks for all"
        return (
            f"{message}: {' and '.join(gaps)}. If that depended on what they showed, or on how "
            "they were going, the score is biased"
        )


class BenchmarkEnv(EVStationEnv):
    """A task's test days, for an agent that is to be scored in its own Gymnasium loop.

    It is the task's usual environment, and takes any wrappers. Each `reset()` opens the next of the
    2,000 test days, whatever seed it is given. A day in which no step is taken is not used up: it
    comes again after the others. Each `BenchmarkEnv` plays the same days, so use one, and not a
    batch of them.

    Args:
        task: one of `ev_station_env.ALL_TASKS`, or any other scenario.
        render_mode: as for `EVStation-v0`.
        price_levels: if given, the actions are those of `EVStationDiscrete-v0` with so many prices.

    Examples:
        >>> env = BenchmarkEnv("plaza")
        >>> for day in range(3):
        ...     observation, _ = env.reset()
        ...     ended = False
        ...     while not ended:
        ...         observation, reward, ended, _, _ = env.step([1.0, -0.2])
        >>> env.score().result.episodes
        3
    """

    def __init__(
        self, task: ScenarioLike, render_mode: str | None = None, price_levels: int | None = None
    ) -> None:
        checked = Task(task)
        super().__init__(checked.scenario, render_mode)
        self._diary: _Diary | None = _Diary(checked.episodes)  # A fork has none.
        self._discrete_pairs = None
        if price_levels is not None:
            self._discrete_pairs = actions.discrete_pairs(price_levels)
            self.action_space = Discrete(len(self._discrete_pairs))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        if self._diary is None:
            return super().reset(seed=seed, options=options)
        check_options(options)
        day = self._diary.open_day()
        self._stations.seed(TEST_SEED, self._diary.episodes if day is None else day)
        self._seeded_by = self.np_random  # Or else the next reset would seed the days from it.
        return super().reset()

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        # A vector wrapper resets once more after the last day, so it is the step that fails.
        if self._diary is not None and self._diary.day is None and not self._not_running:
            raise InputError(
                f"all {self._diary.episodes:,} test days have been opened; call score()"
            )
        observation, reward, ended, truncated, info = super().step(action)
        if ended and self._diary is not None:
            self._diary.close_day()
        return observation, reward, ended, truncated, info

    def _read_action(self, action: Any) -> list[float]:
        if self._discrete_pairs is None:
            pair = super()._read_action(action)
        else:
            pair = actions.check_discrete(action, (), self._discrete_pairs).tolist()
        if self._diary is not None:
            self._diary.today.extend(pair)
        return pair

    def fork(self, seed: int | None = None) -> Self:
        """A copy for a planner, as for `EVStation-v0`. What is played on it is not scored."""
        diary = self._diary
        self._diary = None
        try:
            return super().fork(seed)
        finally:
            self._diary = diary

    def score(self) -> Score:
        """The `Score` of the days that were played to their close. The protocol asks for all."""
        diary = self._diary
        if diary is None:
            raise InputError("a fork does not play the test days, and has no score")
        if not diary.whole_days:
            raise InputError("no test day has been played to its close, so there is no score")
        if len(diary.whole_days) < diary.episodes:
            warnings.warn(diary.shortfall(), stacklevel=2)
        task = Task(self.scenario)
        numbers = np.array(sorted(diary.whole_days))
        repeater = _Repeater([diary.whole_days[number] for number in numbers])
        result = play_episodes(
            repeater, task.scenario, numbers, TEST_SEED, keep_cars=task.cars_to_keep
        )
        return task.score(result, numbers)


class _Repeater:
    """Takes the recorded actions again, for one batch of days after another."""

    def __init__(self, days: list[Floats]) -> None:
        self._days_left = days
        self._actions = np.zeros((0, 0, 2))  # (steps, days in the batch, 2)

    def predict(
        self,
        observation: Any,
        state: int | None = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Floats, int]:
        """The state is the number of steps that the batch has taken."""
        if state is None:
            self._begin_batch(len(observation))
            state = 0
        return self._actions[state], state + 1

    def _begin_batch(self, count: int) -> None:
        days = self._days_left[:count]
        self._days_left = self._days_left[count:]
        self._actions = np.zeros((max(len(day) for day in days), count, 2))
        for index, day in enumerate(days):
            self._actions[: len(day), index] = day
