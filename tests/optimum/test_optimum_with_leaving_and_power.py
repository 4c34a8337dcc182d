"""The optimum, its bounds and the rules, beyond the paper's model."""

import numpy as np
import pytest

import baselines
from baselines import Flat, JoAP, Live, Optimal, Threshold, solve_optimum
from baselines.extended_live import ExtendedLive
from baselines.solver.bounds.pooled import pooled_bound
from baselines.solver.bounds.port_sets import lagrangian_bound
from baselines.solver.bounds.workload import workload_bound
from ev_station_env import InputError, Scenario, evaluate
from ev_station_env.simulation.rule_player import RulePlayer

from support.scenarios import CHOICE, CHOOSY, POWER, SHARED, driver, period, random_site

pytestmark = pytest.mark.filterwarnings("ignore:the optimal policy is not known")

RULES = ("Optimal", "Live", "Threshold", "QBA", "Greedy", "JoAP", "JoAPPrinted", "Random")
LONG = pytest.mark.long


def assert_reached(scenario, episodes, within=0.005):
    optimum, played = solve_optimum(scenario), evaluate(Optimal(scenario), episodes=episodes)
    assert optimum.kind == "solved"
    slack = within * (optimum.profit_per_hour - optimum.floor_per_hour) + played.profit_ci95
    assert played.profit_per_hour == pytest.approx(optimum.profit_per_hour, abs=slack)
    return optimum.profit_per_hour


def assert_unbeaten(scenario, seed):
    optimum = solve_optimum(scenario)
    for name in RULES:
        result = evaluate(getattr(baselines, name)(scenario), episodes=3000, seed=seed)
        slack = optimum.error_per_hour + 2 * result.profit_ci95
        assert result.profit_per_hour <= optimum.profit_per_hour + slack, name


@LONG
def test_the_reference_site():
    hidden = assert_reached(Scenario.load(CHOICE), 10_000)
    assert hidden == pytest.approx(69.2, rel=0.005)
    assert assert_reached(Scenario.load(CHOICE, driver_known=True), 10_000) > hidden


@pytest.mark.parametrize("known", [True, False])
def test_in_light_traffic_every_car_gets_the_monopoly_price(known):
    site = Scenario.load(
        CHOICE, ports=2, periods=[period("00:00", 0.02, 0.2)], hours=2400, driver_known=known
    )
    prices = np.linspace(0.35, 1.05, 7001)
    margins = []
    for each in CHOICE["drivers"]:
        beta = each["beta_per_kwh"]
        choke = each["full_utility"] * beta / (1 - np.exp(-beta * each["battery_kwh"]))
        stays = 1 / (1 + (prices / each["walk_away_price"]) ** 4)
        margins.append(each["share"] * stays * (prices - 0.2) * np.log(choke / prices) / beta)
    best = np.max(margins, axis=1).sum() if known else np.sum(margins, axis=0).max()
    assert solve_optimum(site).profit_per_hour == pytest.approx(0.02 * best, rel=0.002)
    wanted = prices[np.argmax(margins, axis=1) if known else [np.sum(margins, axis=0).argmax()]]
    quoted = evaluate(Optimal(site), episodes=9, keep_cars=9).cars["price"]
    assert np.median(np.abs(quoted[:, None] - wanted).min(axis=1)) < 0.002


def test_one_port_without_patience_is_a_renewal_problem():
    car = driver(10, 50, 0.01, walk_away_price=1, patience_min=1e-6)
    site = Scenario.load(
        CHOICE,
        ports=1,
        port_power_kw=60,
        price_max=3,
        hours=2400,
        drivers=[car],
        periods=[period("00:00", 20, 0.2)],
    )
    prices = np.linspace(0.35, 3, 9001)
    cycle_hours = (1 + prices**4) / 20 + 1 / 6
    assert solve_optimum(site).profit_per_hour == pytest.approx(
        (10 * (prices - 0.2) / cycle_hours).max(), rel=0.003
    )


@LONG
def test_curves_alone_stay_exact():
    site = Scenario.load(CHOOSY, drivers=SHARED["drivers"])
    assert assert_reached(site, 20_000) < solve_optimum(CHOOSY).profit_per_hour
    assert solve_optimum(Scenario.load(site, grid_limit_kw=100)) == solve_optimum(site)


@LONG
@pytest.mark.parametrize("hours", [30, 130])
def test_several_days_that_differ(hours):
    assert_reached(Scenario.load(CHOOSY, ports=1, hours=hours, parking_spaces=30), 100_000 // hours)


@LONG
def test_hidden_traffic_gives_a_bound_and_optimal_infers_the_day():
    days = [{"share": 0.5, "arrival_scale": scale} for scale in (0.3, 3)]
    known = Scenario.load(CHOICE, ports=2, days=days, start="08:00", hours=8)
    hidden = Scenario.load(known, traffic_known=False)
    with pytest.warns(UserWarning, match="traffic is hidden.*how likely"):
        policy = Optimal(hidden)
    assert (policy.optimum.kind, policy.optimum.profit_per_hour) == (
        "upper_bound",
        solve_optimum(known).profit_per_hour,
    )
    inferring, told, blind = (
        evaluate(each, episodes=4000) for each in (policy, Optimal(known), Live(hidden))
    )
    lost = told.difference(inferring, across_scenarios=True)[0]
    assert 0 < lost < 0.5 * told.difference(blind, across_scenarios=True)[0]
    with pytest.raises(InputError, match="true values are not known"):
        policy.value(np.zeros(len(policy._observations.names)))


@pytest.mark.parametrize("seed", range(6))
@LONG
def test_no_policy_beats_the_optimum_and_knowing_more_never_lowers_it(seed, rough_tuning):
    site = random_site(seed, ports=1 + seed % 2, parking_spaces=[30, 30, 2][seed % 3])
    assert_unbeaten(site, seed)
    if (optimum := solve_optimum(site)).kind == "solved":
        assert_reached(site, 4000)
        gain = (
            optimum.profit_per_hour - optimum.floor_per_hour - optimum.error_per_hour
        ) * site.hours
        assert min(lagrangian_bound(site, 1).gain, pooled_bound(site)) >= gain
    both = [
        solve_optimum(Scenario.load(site, driver_known=k, traffic_known=k)) for k in (False, True)
    ]
    assert both[0].profit_per_hour <= both[1].profit_per_hour + sum(
        each.error_per_hour for each in both
    )


@pytest.mark.parametrize("seed", range(7))
@LONG
def test_no_policy_beats_the_bound_on_shared_power(seed, rough_tuning):
    site = random_site(seed, power=True)
    assert solve_optimum(site).kind == "upper_bound"
    assert_unbeaten(site, seed)


def test_the_bound_covers_a_limit_that_moves_energy_into_cheap_minutes():
    periods = [period("00:00", 60, 0.9), period("00:10", 0, 0)]
    keys = {
        "ports": 9,
        "hours": 5,
        "periods": periods,
        "drivers": [driver(20, 50, 0.01)],
        "price_max": 1,
    }
    free, slowed = (
        Scenario.load(CHOICE, **keys, parking_spaces=9, grid_limit_kw=kw) for kw in (None, 50)
    )
    earned = [evaluate(Flat(each, price=1)).profit_per_hour for each in (free, slowed)]
    assert 1.2 * earned[0] < earned[1] < solve_optimum(slowed).profit_per_hour


@LONG
def test_the_bound_on_power_holds_where_the_optimum_is_known():
    site = Scenario.load(CHOOSY, drivers=SHARED["drivers"])
    optimum = solve_optimum(site)
    gain = (optimum.profit_per_hour - optimum.floor_per_hour) * site.hours
    assert workload_bound(Scenario.load(site, grid_limit_kw=99)).gain > gain
    # A little sun leaves a bound that is nearly that optimum.
    sunny = solve_optimum(Scenario.load(site, **{"periods.solar_kw": 0.01}))
    assert sunny.profit_per_hour == pytest.approx(optimum.profit_per_hour, rel=0.01)


@LONG
def test_the_reference_power_site(rough_tuning):
    policy = Optimal(POWER)
    best, live = (evaluate(each, episodes=5000) for each in (policy, Live(POWER)))
    assert best.difference(live)[0] > 0
    assert policy.optimum.profit_per_hour == pytest.approx(100.0, abs=0.05)  # As the docs give it
    assert 0.79 < policy.optimum.share(best.profit_per_hour) < 1


def test_live_by_hand():
    policy = Live(CHOOSY, price=0.5, per_port_in_use=0.1, per_car_waiting=0.02, cost_share=1)
    assert policy.surcharges[0] == pytest.approx([0, 0.1, 0.2, 0.22, 0.24, 0.26])
    assert policy.prices == pytest.approx(np.array([[0.4, 0.375, 0.6], [0.6, 0.625, 0.4]]))
    with pytest.raises(InputError, match="per_port_in_use must be"):
        Live(CHOOSY, per_port_in_use=-1)


@LONG
def test_tuned_live_rises_and_beats_a_price_by_period():
    site = Scenario.load(CHOICE, ports=2, start="12:00", hours=8)
    live, sign, best = (
        evaluate(kind(site), episodes=10_000) for kind in (Live, Threshold, Optimal)
    )
    assert (np.diff(Live(site).surcharges) >= 0).all()
    assert live.difference(sign)[0] > live.difference(sign)[1]
    assert best.difference(live)[0] < 0.015 * best.profit_per_hour


@LONG
@pytest.mark.parametrize(
    "keys", [CHOOSY, SHARED, SHARED | {"driver_known": False}], ids=["days", "power", "hidden"]
)
def test_the_tuners_play_the_rules_that_the_policies_do(keys, rough_tuning):
    site = Scenario.load(keys)
    policy, player = ExtendedLive(site), RulePlayer(site, 300, 1)
    found = player.play(**policy.rule)["profit"].mean() / site.hours
    assert evaluate(policy, episodes=300, seed=1).profit_per_hour == pytest.approx(found, rel=0.01)


def test_joap_plans_on_the_mean_day_and_says_what_it_left_out():
    plain = [
        {key: each[key] for key in each.keys() - {"walk_away_price", "patience_min"}}
        for each in CHOOSY["drivers"]
    ]
    periods = [period("22:00", 16.8, 0.4), period("23:45", 8.4, 0.075), period("01:00", 14.7, 0)]
    policy, mean = JoAP(CHOOSY), JoAP(CHOOSY | {"days": [], "drivers": plain, "periods": periods})
    assert policy.prices == pytest.approx(mean.prices)
    assert (len(policy.left_out), mean.left_out) == (3, ())
    assert "the grid limit" in JoAP(SHARED).left_out


def test_a_driver_who_left_holds_no_sub_process():
    # One sub-process would otherwise shut out the cars after each who left.
    car = driver(10, 50, 0.01, walk_away_price=0.6)
    site = Scenario.load(
        CHOICE, ports=1, port_power_kw=60, drivers=[car], periods=[period("00:00", 30, 0)]
    )
    result = evaluate(JoAP(site, subprocesses=1, price=0.6, tau=1), episodes=300)
    assert result.admission_rate == pytest.approx(0.5 / (1 + 15 / 6), rel=0.02)
