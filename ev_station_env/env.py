"""The single Gymnasium environments."""

import copy
from typing import TYPE_CHECKING, Any, Self

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Discrete

from ev_station_env import actions
from ev_station_env.arguments import (
    FixedStation,
    JsonSpec,
    check_options,
    no_car_info,
    read_station,
    warn_of_new_generator,
)
from ev_station_env.arrays import Floats32
from ev_station_env.belief import Witness
from ev_station_env.errors import InputError, suggest
from ev_station_env.kernel import stepping
from ev_station_env.kernel.compiling import specialised
from ev_station_env.kernel.state import OneLane
from ev_station_env.replay import Replay
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import check_seed
from ev_station_env.simulation.redrawing import redraw
from ev_station_env.simulation.stations import Stations

if TYPE_CHECKING:
    from ev_station_env.rendering import Viewer

_FLOAT32 = np.dtype(np.float32)


class EVStationEnv(FixedStation, JsonSpec, gymnasium.Env[Any, Any]):
    """A charging station that quotes each arriving car a price, and admits it or not.

    ## Description
    Cars arrive as a Poisson process whose rate follows the time of day. One step is one car. The
    higher the price, the less its driver buys. Admitted cars go first come, first served to the
    port that frees first. A car that finds every parking space taken is turned away.
    Optional scenario keys add drivers who leave, days that differ, shared power, cars that stay,
    and a battery on the site.

    ## Actions
    `Box(-1, 1, (2,), float32)`. `a[0] > 0` admits. `a[1]` maps linearly onto
    `scenario.price_range`. Values outside are clipped.

    ## Observations
    A flat float32 `Box`, named by `observation_names`: the sorted port backlogs, the cars
    present, the clock, the arrival rate, the energy cost and the arriving car's parameters.
    Kinds of day and shared power add what lies ahead; a hidden class leaves the car's out.
    A hidden market adds the previous car's price and answer, and a store adds its level.

    ## Reward
    For an admitted car, its payment less the energy's cost and the waiting penalty, each counted
    up to the close. For a car that leaves uncharged, minus the rejection penalty.

    ## Start and end
    The station starts empty. The episode is `terminated` when the clock reaches the close, and
    its return is the profit of that window. A window with no arrival is one step with reward 0.

    ## Info
    `time_min`, `admitted`, `price`, `energy_kwh` and `wait_min` of the car just decided. A reset
    gives the same keys, with zeros. A scenario with a key beyond the paper's adds `outcome`, an
    index into `OUTCOMES`, and one with a grid limit adds `delay_min`.

    ## Arguments
    - `scenario`: a built-in name, a TOML file, a mapping or a `Scenario`.
    - `render_mode`: `"rgb_array"`, `"human"` or `"ansi"`.
    - `replay`: a `Replay` of given days, in place of Poisson arrivals.
    - Any key of the scenario, as an override: `ports=6`.
    """

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 4}  # noqa: RUF012
    _resets = 0  # It tells our wrappers of an episode that a wrapper inside them has begun.

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        replay: Replay | None = None,
        **overrides: Any,
    ) -> None:
        # Gymnasium's vector environments write into their first environment's metadata.
        self.metadata = dict(self.metadata)
        self.render_mode = check_render_mode(render_mode)
        self.scenario, replay = read_station(scenario, replay, overrides)
        self._stations = Stations(self.scenario, 1, replay, metered=True)
        self._no_car = no_car_info(self.scenario)
        self._tells_outcome = "outcome" in self._no_car
        self.observation_names = self._stations.observations.names
        self.observation_space = self._stations.observations.space()
        self.action_space = actions.continuous_space()
        actions.note_space(self.observation_space, self.action_space)
        self._feature_count = len(self.observation_names)
        self._not_running: str | None = "before reset()"  # Why a step is refused, if it is
        # The generator that the kernel's seed came from. A user may set `np_random` to another.
        self._seeded_by: np.random.Generator | None = None
        observations = self._stations.observations
        self._witness = Witness(observations) if observations.hides_days else None  # For `fork`
        self._viewer: Viewer | None = None
        if render_mode is not None:
            from ev_station_env import rendering

            self._viewer = rendering.Viewer(self.scenario, render_mode, self.metadata["render_fps"])

        self._bind()

    def _bind(self) -> None:
        """Look up the machine code of a step, which cannot be pickled."""
        self._world = self._stations.world._replace(one_lane=OneLane())
        example_arguments = (self._world, 0.0, 0.0, np.empty(0, _FLOAT32))
        self._step = specialised(
            stepping.step_one, *example_arguments, variant=self._stations.variant
        )

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        del state["_step"]
        del state["_world"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def fork(self, seed: int | None = None) -> Self:
        """A copy in the same state, with all that a policy cannot see drawn afresh.

        A planner can try actions on it without learning the future. It has other coming cars, other
        answers from their drivers, and other days. A hidden class is drawn again by the shares, and
        a hidden kind of day by the belief that the observations so far give. The fork of a replay
        goes on with the scenario's Poisson arrivals. `copy.deepcopy` keeps the true future.

        Args:
            seed: chooses the fork's future, and its later episodes. By default they are random.

        Examples:
            >>> env = gymnasium.make("EVStation-v0")
            >>> _ = env.reset(seed=0)
            >>> one, other = env.unwrapped.fork(1), env.unwrapped.fork(2)
            >>> bool((one.step([1, 0])[0] == other.step([1, 0])[0]).all())
            False
        """
        random = np.random.default_rng(None if seed is None else check_seed(seed))
        chances = self._witness.chances() if self._witness else None
        # What never changes is shared. `Stations` copies its arrays as it is unpickled.
        shared: list[object] = [
            self.scenario,
            self.spec,
            self._stations.observations,
            self._stations.world,
        ]
        if self._witness is not None:
            shared.append(self._witness.belief)
        forked = copy.deepcopy(self, memo={id(each): each for each in shared})
        redraw(forked._stations, random, chances)
        forked._bind()
        forked.np_random = random
        # Or a planner's random rollouts would take the same actions on every fork.
        for_actions, for_observations = random.spawn(1)[0].integers(2**62, size=2).tolist()
        forked.action_space.seed(for_actions)
        forked.observation_space.seed(for_observations)
        forked._seeded_by = None if self._seeded_by is None else random
        if self.render_mode == "human":  # A planner's trials would each open a window.
            forked.render_mode = None
            forked._viewer = None
        return forked

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        check_options(options)
        if seed is not None:
            self._stations.seed(check_seed(seed))
            super().reset(seed=int(seed))
        elif self.np_random is not self._seeded_by:
            self._stations.seed(self.np_random.integers(2**62))
        self._seeded_by = self.np_random
        observation = self._stations.reset()[0]
        self._not_running = None
        self._resets += 1
        if self._witness is not None:
            self._witness.begin()
            self._witness.see(observation)
        if self._viewer is not None:
            self._note_arrival()
            self._viewer.reset()
        return observation, dict(self._no_car)

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if self._not_running:
            raise ResetNeeded(f"step() was called {self._not_running}")
        if self._np_random is not self._seeded_by:
            warn_of_new_generator()
        admit_level, price_level = self._read_action(action)
        observation = np.empty(self._feature_count, _FLOAT32)
        reward, ended, time_min, price, energy_kwh, wait_min, delay_min, outcome = self._step(
            self._world, admit_level, price_level, observation
        )
        info = {
            "time_min": time_min,
            "admitted": energy_kwh > 0.0,
            "price": price,
            "energy_kwh": energy_kwh,
            "wait_min": wait_min,
        }
        if self._tells_outcome:
            info["outcome"] = outcome
            if "delay_min" in self._no_car:
                info["delay_min"] = delay_min
            if self._witness is not None:
                self._witness.see(observation)
        if ended:
            self._not_running = "after the episode ended; call reset()"
        if self._viewer is not None:
            self._show(self._viewer, info, reward, offered=admit_level > 0, ended=ended)
        return observation, reward, ended, False, info

    def _show(
        self, viewer: "Viewer", info: dict[str, Any], reward: float, offered: bool, ended: bool
    ) -> None:
        """Tell the viewer of the car just decided."""
        profile = None
        charge_min = 0.0
        if info["admitted"]:
            profile = self._stations.latest_charge()
            minutes, _ = profile
            charge_min = minutes[-1]
        viewer.record(
            info,
            reward,
            charge_min,
            offered=offered,
            ended=ended,
            course=profile,
            day=self._day,
            store_kwh=self._store_kwh,
        )
        self._note_arrival()

    def _note_arrival(self) -> None:
        """The kind of day on which the next car arrives, and the store's level then."""
        self._day = int(self._stations.field("today")[0])
        self._store_kwh = max(float(self._stations.field("store_kwh")[0]), 0.0)

    # A method that passed the action on would add a call to every step.
    _read_action = staticmethod(actions.read_pair)

    def render(self) -> Any:
        if self._viewer is None:
            gymnasium.logger.warn("render() draws nothing: pass render_mode to gym.make")
            return None
        if self._seeded_by is None:
            raise ResetNeeded("render() was called before reset()")
        return self._viewer.render()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()


def check_render_mode(render_mode: str | None) -> str | None:
    """The mode, or an error."""
    modes = EVStationEnv.metadata["render_modes"]
    if render_mode is not None and render_mode not in modes:
        raise InputError(f"unknown render_mode {render_mode!r}: {suggest(str(render_mode), modes)}")
    return render_mode


class ResetWatch:
    """For a wrapper: notices a reset that did not pass through it, such as `Autoreset` makes."""

    def __init__(self) -> None:
        self._resets_seen = 0

    def was_reset(self, env: gymnasium.Env[Any, Any]) -> bool:
        """Whether the station under `env` has been reset since this was last asked."""
        resets = getattr(env.unwrapped, "_resets", 0)
        is_new = resets != self._resets_seen
        self._resets_seen = resets
        return is_new


class EVStationDiscreteEnv(EVStationEnv):
    """`EVStationEnv` with `Discrete(price_levels + 1)` actions.

    0 turns the car away. k admits it at the k-th of `price_levels` prices, evenly spaced over
    `scenario.price_range` from the lowest up.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        render_mode: str | None = None,
        replay: Replay | None = None,
        price_levels: int = actions.PRICE_LEVELS,
        **overrides: Any,
    ) -> None:
        super().__init__(scenario, render_mode, replay, **overrides)
        self._pairs = actions.discrete_pairs(price_levels)
        self._pairs_as_lists: list[list[float]] = self._pairs.tolist()
        self.action_space = Discrete(len(self._pairs))
        actions.note_space(self.observation_space, self.action_space)

    def _read_action(self, action: Any) -> list[float]:
        if type(action) in (int, np.int64) and 0 <= action < len(self._pairs_as_lists):
            pair: list[float] = self._pairs_as_lists[action]
        else:
            pair = actions.check_discrete(action, (), self._pairs).tolist()
        return pair
