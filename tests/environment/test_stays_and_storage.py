"""Stays, smart charging and a store, held to hand-worked days and to a second simulator."""

import copy
from itertools import repeat
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from baselines import Flat
from ev_station_env import InputError, Policy, PortRent, Replay, Scenario, evaluate
from ev_station_env.simulation.saving import load_stations, save_stations

from support.playing import CONTINUOUS, action, column, episode, play
from support.scenarios import POWER, SHARED, driver, period
from support.simulators.site_model import Site

EXAMPLES = Path(__file__).parents[2] / "examples"
# Any price up to 2 buys a whole battery of 30 kWh. At full power a kWh takes a minute.
SITE = {
    "ports": 3,
    "port_power_kw": 60,
    "parking_spaces": 9,
    "wait_penalty_per_min": 0,
    "price_min": 0,
    "price_max": 2,
    "hours": 4,
    "periods": [period("00:00", 6, 0.2)],
    "drivers": [driver(30, 50, 0.01)],
}
STORE = {"grid_limit_kw": 30, "storage_kwh": 10, "storage_kw": 30, "storage_efficiency": 0.8}
AT_ONE = action(True, 1, 0, 2)


def cars_of(keys, times, stays=None, **overrides):
    scenario = Scenario.load(keys, **overrides)
    day = (times, 0) if stays is None else (times, 0, stays)
    return evaluate(Flat(scenario, price=1), replay=Replay([day]), keep_cars=1)


@pytest.mark.long
@pytest.mark.parametrize(
    ("source", "overrides", "reference"),
    [
        (POWER, {"storage_kwh": 300, "storage_kw": 150}, (88.56, 195.4, 148.6, 220)),
        (EXAMPLES / "stays.toml", {}, (1.031, 11.45, 19.87, 58)),
        (EXAMPLES / "stays.toml", {"grid_limit_kw": 30}, (1.637, 10.52, 17.53, 30)),
        (EXAMPLES / "smart_charging.toml", {}, (2.065, 11.52, 20.05, 33.4)),
    ],
)
def test_the_reference_sites(source, overrides, reference):
    result = evaluate(Flat(Scenario.load(source, **overrides)), episodes=40_000)
    cars = 24 * result.arrivals_per_hour * result.admission_rate
    found = result.profit_per_hour, result.energy_kwh_per_hour, cars, result.peak_kw
    assert found == pytest.approx(reference, rel=0.007)


@pytest.mark.long
def test_a_day_with_a_store_by_hand():
    """The grid gives 0.5 kWh a minute, and the store as much again.

    The first car takes 1 a minute for 20 minutes, which empties the store, then 0.5 for 20 more.
    Refilling would take 12.5 kWh, in 25 minutes at 0.2. The second car comes after 10 of them, when
    the store holds 4 kWh. It takes 1 for 8 minutes and 0.5 for 44, which ends at minute 102. The
    store then takes 0.5 a minute until the close at 120, and lacks 10 − 18·0.4 = 2.8 kWh.
    """
    periods = [period("00:00", 6, 0.2), period("01:30", 6, 0.4)]
    result = cars_of(SITE | STORE, [0, 50], hours=2, periods=periods)
    assert result.cars["charge_min"] == pytest.approx([40, 52])
    assert result.cars["delay_min"] == pytest.approx([10, 22])
    assert result.first_day_store_kwh[[9, 19, 49, 57, 119]] == pytest.approx([5, 0, 4, 0, 7.2])

    first_alone = 65 * 0.5 * 0.2
    mean_cost = (90 * 0.2 + 30 * 0.4) / 120
    both = 90 * 0.5 * 0.2 + 30 * 0.5 * 0.4 + 2.8 / 0.8 * mean_cost
    assert result.cars["reward"] == pytest.approx([30 - first_alone, 30 - (both - first_alone)])
    assert result.peak_kw == pytest.approx(30)
    assert 2 * result.storage_kwh_per_hour == pytest.approx(14)
    assert 2 * result.storage_loss_kwh_per_hour == pytest.approx(3.5)
    assert 2 * result.grid_kwh_per_hour == pytest.approx(63.5)


@pytest.mark.long
def test_a_close_within_a_minute_by_hand():
    """The car takes 10.5 kWh by the close, half of them from the store."""
    result = cars_of(SITE | STORE, [0], hours=10.5 / 60)
    assert result.cars["reward"] == pytest.approx([10.5 - 0.2 * (5.25 + 5.25 / 0.8)])


@pytest.mark.long
@pytest.mark.parametrize("minute", [0, 60, 1200])
def test_a_store_is_counted_once_whenever_the_car_comes(minute):
    """The store gives its 10 kWh, which took 12.5 to put there. The grid gives the other 20."""
    result = cars_of(SITE | STORE, [minute], hours=24)
    assert 24 * result.storage_kwh_per_hour == pytest.approx(10)
    assert 24 * result.storage_loss_kwh_per_hour == pytest.approx(2.5)
    assert 24 * result.grid_kwh_per_hour == pytest.approx(32.5)


@pytest.mark.long
def test_a_store_that_refills_for_days_by_hand():
    """The grid gives 6 kWh a day, half at each cost, and 29.875 kWh are to be put back."""
    periods = [period("00:00", 6, 0.2), period("12:00", 6, 0.4)]
    store = {"grid_limit_kw": 0.25, "storage_kwh": 1000, "storage_kw": 60, "storage_efficiency": 1}
    result = cars_of(SITE | store, [0], hours=240, periods=periods)
    assert result.cars["reward"] == pytest.approx([30 - 5 * 6 * 0.3])
    assert 240 * result.grid_kwh_per_hour == pytest.approx(30)


def test_stays_by_hand():
    result = cars_of(SITE, [0, 10, 20], ports=1, parking_spaces=2, **{"drivers.stay_min": 100})
    assert result.cars["wait_min"].tolist() == [0, 90, 0]
    assert result.cars["leave_min"].tolist() == [100, 200, 0]  # The third finds no space.
    assert result.port_utilization == pytest.approx(200 / 240)
    assert result.port_idle_rate == pytest.approx(140 / 240)


def test_a_replayed_car_has_its_own_stay():
    result = cars_of(SITE, [0, 1, 2], stays=[100, None, 5], **{"drivers.stay_min": 50})
    assert result.cars["leave_min"].tolist() == [100, 51, 32]
    assert cars_of(SITE, [0], stays=[100]).cars["leave_min"].tolist() == [100]
    replay = Replay([([0, 1], 0, [100, np.nan])])
    assert Replay(replay.to_dict()["days"]) == replay != Replay([([0, 1], 0)])


@pytest.mark.long
def test_smart_charging_by_hand():
    """The first car takes the cheap hour's start, and the second follows it, to spare the peak."""
    periods = [period("00:00", 6, 0.3), period("01:00", 6, 0.1), period("02:00", 6, 0.3)]
    keys = SITE | {"periods": periods, "smart_charging": True, "demand_charge_per_kw_month": 9}
    result = cars_of(keys, [0, 1, 230], **{"drivers.stay_min": 120})
    assert result.cars["charge_start_min"].tolist() == [60, 90, 230]
    assert result.cars["reward"][:2] == pytest.approx([27 - 60 * 9 * 4 / 720, 27])


def random_keys(seed):
    """A small site with stays, and by turns smart charging, a store or both."""
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.choice(1440, 3, replace=False))
    drivers = [driver(rng.uniform(5, 30), 50, 0.01, share=0.5) for _ in range(2)]
    drivers[0] |= {"stay_min": rng.uniform(30, 200), "max_power_kw": rng.uniform(15, 60)}
    drivers[1] |= {"stay_min": rng.uniform(0, 90), "arrival_soc": 0.1}
    drivers[1]["charging_curve"] = [[soc, rng.uniform(20, 90)] for soc in (0, 0.5, 1)]
    opening = (starts[1] - rng.integers(200)) % 1440
    keys = SITE | {
        "start": f"{opening // 60}:{opening % 60:02}",
        "hours": int(rng.choice([3, 5, 26])),
        "parking_spaces": 5,
        "wait_penalty_per_min": 0.03,
        "grid_limit_kw": rng.uniform(20, 90),
        "demand_charge_per_kw_month": rng.choice([0, 20.0]),
        "energy_cost_rise_per_kw": rng.choice([0, 0.002]),
        "export_price_per_kwh": rng.uniform(-0.05, 0.3),
        "periods": [
            period(f"{start // 60}:{start % 60:02}", 1, rng.uniform(-0.1, 0.5))
            | {"solar_kw": rng.uniform(0, 40)}
            for start in starts
        ],
        "drivers": drivers,
        "smart_charging": seed % 4 >= 2,
    }
    if seed % 2:
        keys["storage_kwh"] = rng.uniform(1, 60)
        keys["storage_kw"] = rng.uniform(3, 80)
        keys["storage_efficiency"] = rng.choice([0.5, 0.9, 1.0])
    # Cars come in two bursts, the second just before the close.
    close_min = 60 * keys["hours"]
    times = np.sort([*rng.uniform(0, 120, 7), *rng.uniform(close_min - 170, close_min, 6)])
    return keys, times, rng.integers(2, size=len(times))


def play_random_site(seed):
    keys, times, classes = random_keys(seed)
    result = evaluate(Flat(keys, price=1), replay=Replay([(times, classes)]), keep_cars=1)
    return keys, times, classes, result


# A store and smart charging take long to compile, so no quick test plays them.
@pytest.mark.long
@pytest.mark.parametrize("seed", range(60))
def test_a_second_simulator_agrees(seed):
    keys, times, classes, result = play_random_site(seed)
    site = Site(keys)
    for car, time, kind in zip(result.cars, times, classes, strict=True):
        before = site.profit()
        if keys["smart_charging"] and site.size:  # The ranking beside a store is ours.
            site.best_start = lambda *_, car=car: car["charge_start_min"]
        visit = site.arrive(time, keys["drivers"][kind], 1)
        assert car["admitted"] == (visit is not None)
        assert car["reward"] == pytest.approx(site.profit() - before, abs=1e-6)
        if visit is not None:
            found = car["charge_start_min"], car["leave_min"], car["delay_min"]
            assert found == pytest.approx((visit.start, visit.leave, visit.delay), abs=1e-6)
            stay_end = visit.plug_in + keys["drivers"][kind]["stay_min"]
            assert visit.start <= visit.plug_in + 1e-6 or visit.end <= stay_end + 1e-6

    # The second simulator never changes an earlier charge, so these hold for the kernel too.
    books = site.books(site.load)
    assert books.level_kwh.min() >= -1e-9
    assert books.level_kwh.max() <= site.size
    assert np.abs(books.flow_kwh).max() <= site.most_flow + 1e-9
    assert books.grid_kwh.max() <= site.limit + 1e-9
    assert result.peak_kw == pytest.approx(books.peak_kw)
    if site.size:
        assert result.first_day_store_kwh == pytest.approx(books.level_kwh[1:1441], abs=1e-6)

    hours = keys["hours"]
    bought_at_close = (site.size - books.level_kwh[-1]) / site.efficiency
    given_kwh = -np.minimum(books.flow_kwh, 0).sum()
    sun_kwh = np.minimum(site.sun[: site.close], site.load[: site.close] + books.flow_kwh).sum()
    assert hours * result.grid_kwh_per_hour == pytest.approx(books.grid_kwh.sum() + bought_at_close)
    assert hours * result.solar_kwh_per_hour == pytest.approx(sun_kwh)
    assert hours * result.storage_kwh_per_hour == pytest.approx(given_kwh, abs=1e-9)
    energy_in = result.grid_kwh_per_hour + result.solar_kwh_per_hour
    assert energy_in == pytest.approx(result.energy_kwh_per_hour + result.storage_loss_kwh_per_hour)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(12))
def test_a_later_car_changes_no_earlier_charge(seed):
    keys, times, classes, whole = play_random_site(seed)
    for count in (3, 9):
        replay = Replay([(times[:count], classes[:count])])
        fewer = evaluate(Flat(keys, price=1), replay=replay, keep_cars=1)
        assert fewer.cars.tolist() == whole.cars[:count].tolist()


def test_no_store_and_no_stay_are_the_plain_site():
    zeros = {"storage_kwh": 0, "storage_kw": 50, "drivers.stay_min": 0}
    plain = episode(gym.make(CONTINUOUS, scenario=SHARED), seed=1)
    assert episode(gym.make(CONTINUOUS, scenario=SHARED, **zeros), seed=1) == plain


@pytest.mark.long
def test_smart_charging_needs_a_stay_to_change_a_reward():
    smart = {"smart_charging": True, "drivers.stay_min": 0}
    plain = episode(gym.make(CONTINUOUS, scenario=SHARED), seed=1)
    assert episode(gym.make(CONTINUOUS, scenario=SHARED, **smart), seed=1) == plain


EVERYTHING = Scenario.load(
    SHARED,
    hours=50,
    smart_charging=True,
    storage_kwh=20,
    storage_kw=30,
    **{"drivers.0.stay_min": 70},
)


@pytest.mark.long
def test_every_flavour_plays_the_same_day():
    """A single environment, a batch, the rent and a saved state, with every key at once."""
    single = PortRent(gym.make(CONTINUOUS, scenario=EVERYTHING))
    steps = episode(single, seed=5)
    batch = gym.make_vec(CONTINUOUS, 70, scenario=EVERYTHING)
    batch.reset(seed=0)
    for number, step in enumerate(steps):
        if number == 40:
            saved = save_stations(batch._stations)
            batch.reset(seed=99)
            load_stations(batch._stations, saved)
        observations, rewards, *_ = batch.step(np.tile(step["action"], (70, 1)))
        assert (observations[5].tolist(), rewards[5]) == (step["observation"], step["profit"])
        assert batch.observation_space.contains(observations)

    rents = [column(each, "profit") - column(each, "reward") for each in (steps, episode(single))]
    assert rents[0].sum() == pytest.approx(rents[1].sum())


@pytest.mark.long
def test_a_forks_store_is_billed_by_its_own_days():
    """A car that buys nearly nothing costs nearly nothing, whatever tomorrow has become."""
    keys = EVERYTHING.to_dict() | {"rejection_penalty": 0, "wait_penalty_per_min": 0}
    keys |= {"wait_penalty_exponent": 1, "price_max": 1 - 1e-9, "storage_kw": 0.5}
    keys["drivers"] = [driver(40, 1.0, 0.06, stay_min=0)]
    env = gym.make(CONTINUOUS, scenario=keys, grid_limit_kw=40, storage_kwh=200)
    env.reset(seed=0)
    play(env, repeat([1, -1]), 100)
    for seed in range(6):
        steps = play(env.fork(seed), repeat([1, 1]))
        assert column(steps, "admitted").any()
        assert np.abs(column(steps, "reward")).max() < 1e-6


@pytest.mark.long
def test_the_features_appear_only_with_their_keys():
    def names(**overrides):
        return set(gym.make_vec(CONTINUOUS, 1, scenario=SHARED, **overrides).observation_names)

    assert names(storage_kwh=5, storage_kw=5) - names() == {"store_level", "store_spare"}
    assert names(**{"drivers.0.stay_min": 9}) - names() == {"car_stay"}
    assert names(driver_known=False, **{"drivers.0.stay_min": 9}) == names(driver_known=False)


class Asking(Policy):
    """Admits at a price of 1, and keeps what it saw and expected."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.seen = []

    def decide(self, situation, state):
        self.seen.append((situation, self.delay_min(situation, 1), self.gain(situation, 1)))
        return True, 1


@pytest.mark.long
def test_free_power_and_quotes_count_the_store():
    policy = Asking(SITE | STORE | {"storage_kwh": 40})
    cars = evaluate(policy, replay=Replay([([0, 10, 200], 0)]), keep_cars=1).cars
    situations, delays, gains = zip(*policy.seen, strict=True)
    assert situations[0].free_kw[0] == pytest.approx([60] * 12)
    # The first car has used 5 kWh of the store, and needs 10 more at the store's whole power.
    assert situations[1].store_kwh == pytest.approx([35])
    assert situations[1].store_spare_kwh == pytest.approx([25])
    assert situations[1].free_kw[0] == pytest.approx([0] * 4 + [55] * 8, abs=1e-3)
    assert np.ravel(delays) == pytest.approx(cars["delay_min"], abs=0.01)
    assert np.ravel(gains) == pytest.approx(cars["reward"], abs=0.01)


@pytest.mark.long
def test_frames_show_the_store_and_who_stands():
    keys = SITE | STORE | {"drivers": [driver(30, 50, 0.01, stay_min=100)]}
    shown = {}
    for mode in ("ansi", "rgb_array"):
        env = gym.make(CONTINUOUS, scenario=keys, replay=Replay([([0, 50], 0)]), render_mode=mode)
        env.reset(seed=0)
        play(env, repeat(AT_ONE))
        shown[mode] = env.render()
    assert "2 of 3 busy, 1 standing idle" in shown["ansi"]
    assert "Store: 4 of 10 kWh" in shown["ansi"]
    gauge = shown["rgb_array"][-17, 16:-16]
    assert (gauge == gauge[10]).all(axis=1).mean() == pytest.approx(0.4, abs=0.02)


def test_memory_does_not_grow_with_the_episode():
    def size(hours):
        power = gym.make_vec(CONTINUOUS, 4, scenario=EVERYTHING, hours=hours)._stations.world.power
        return power.promised_kwh.nbytes + power.profiles.nbytes + power.smart_charging.runs.nbytes

    assert size(50) == size(50_000)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"storage_kwh": 9, "storage_kw": 9}, "storage_kwh needs a grid_limit_kw"),
        ({"storage_kwh": 9, "grid_limit_kw": 9}, "storage_kwh needs a storage_kw"),
        (STORE | {"storage_efficiency": 0}, "storage_efficiency must be at least"),
        (STORE | {"storage_efficiency": 1.1}, "storage_efficiency must be at most 1"),
        ({"storage_kw": 9}, "storage_kw does nothing without storage_kwh"),
        ({"storage_efficiency": 0.5}, "storage_efficiency does nothing without storage_kwh"),
        ({"smart_charging": True}, "smart_charging does nothing without drivers.stay_min"),
        ({"drivers.stay_min": 1e5}, "drivers.0.stay_min is 69.4 days, but .* at most 22 days"),
        ({"drivers.stay_min": -1}, "drivers.0.stay_min must be at least 0"),
    ],
)
def test_bad_keys(overrides, cause):
    with pytest.raises(InputError, match=cause):
        Scenario.load(copy.deepcopy(SITE), **overrides)


@pytest.mark.parametrize(("stays", "cause"), [([-1], "from 0 up"), ([1e5], "a stay is 69.4 days")])
def test_a_bad_logged_stay(stays, cause):
    with pytest.raises(InputError, match=cause):
        Replay([([0], 0, stays)])


def test_a_sweep_can_pass_through_no_store():
    none = Scenario.load(SITE | STORE, storage_kwh=0)
    assert Scenario.load(none.to_dict(), storage_kwh=10) == Scenario.load(SITE | STORE)
    assert Scenario.load(none, hours=1).keys_beyond_paper == ("grid_limit_kw",)
