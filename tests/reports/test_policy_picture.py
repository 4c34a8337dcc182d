"""The picture of a policy shows the rule that the policy follows."""

import gymnasium as gym
import numpy as np
import pytest

from baselines import Threshold
from ev_station_cli.plots import policy_plot
from ev_station_env import Policy, Scenario

from support.scenarios import MIXED, period

ONE_PORT = Scenario.load(MIXED, ports=1, parking_spaces=30, **{"periods.arrivals_per_hour": 20})


def test_a_threshold_is_drawn_as_a_step_at_its_longest_wait():
    prices, waits = [0.5, 0.6, 0.7], [10, 15, 20]
    policy = Threshold(ONE_PORT, price=prices, longest_wait_min=waits)
    decisions = {"threshold": policy_plot.watch(policy, ONE_PORT, seed=0)}
    figure = policy_plot.plot_policies(ONE_PORT, decisions, policy_plot.period_panels(ONE_PORT))
    titles = [axes.get_title("left") for axes in figure.axes[:3]]
    assert titles == ["22:00–23:45", "23:45–01:00", "01:00–22:00"]
    for above, below, price, wait in zip(figure.axes, figure.axes[3:], prices, waits, strict=False):
        backlog, share = below.lines[0].get_data()
        assert set(share[backlog < wait - 2]) == {1}
        assert set(share[backlog > wait + 2]) == {0}
        assert above.lines[0].get_ydata()[backlog < wait - 2] == pytest.approx(price)
        assert np.isnan(above.lines[0].get_ydata()[backlog > wait + 2]).all()


class EveryFourth(Policy):
    def initial_state(self, count):
        return (np.zeros(count, int),)

    def decide(self, situation, state):
        state[0][:] += 1
        return state[0] % 4 == 0, 0.6


def test_a_policy_with_a_memory_keeps_it():
    decisions = policy_plot.watch(EveryFourth(ONE_PORT), ONE_PORT, seed=0)
    assert decisions["admitted"].mean() == pytest.approx(0.25, abs=0.005)
    assert decisions["mid_period"].sum() == pytest.approx(100_000 / 2, rel=0.03)


class BigBatteriesOnly:
    action_space = gym.spaces.Discrete(4)

    def predict(self, observation, **_):
        return np.where(observation[:, -4] == 1, 2, 0), None


def test_a_discrete_policy_by_driver_class():
    decisions = policy_plot.watch(BigBatteriesOnly(), ONE_PORT, seed=0)
    big, small = (
        policy_plot.curves(panel.select(decisions), np.array([0, 60, 90, 120]))
        for panel in policy_plot.driver_panels(ONE_PORT)
    )
    assert big[1] == pytest.approx(0.7)  # The second of 0.2, 0.7 and 1.2
    assert set(big[2]) == {1}
    assert set(small[2]) == {0}


def test_panels_leave_out_empty_periods_and_thin_out_many():
    def titles(rates, **keys):
        periods = [period(f"{hour:02}:00", rate, 0) for hour, rate in enumerate(rates)]
        scenario = Scenario.load("paper", periods=periods, start="00:00", **keys)
        return [panel.title[:2] for panel in policy_plot.period_panels(scenario)]

    assert titles([5] * 24) == [f"{hour:02}" for hour in range(0, 24, 2)]
    assert titles([5, 0, 5, 5, 5], hours=4) == ["00", "02", "03"]


def test_a_long_episode_is_watched_for_one_day():
    day, year = (Scenario.load(MIXED, hours=hours) for hours in (24, 8760))
    one, other = (
        policy_plot.watch(Threshold(each, price=0.6, longest_wait_min=9), each, seed=0)
        for each in (day, year)
    )
    assert one[["period", "admitted"]].tolist() == other[["period", "admitted"]].tolist()
