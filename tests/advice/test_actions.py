"""The things to do: their order, and their gains at sites whose truth is known."""

from types import SimpleNamespace

import pytest

from ev_station_advice import advise
from ev_station_advice.actions.ranking import ranked
from ev_station_advice.pricing.verdict import is_worth_posting, recommended_kind
from ev_station_advice.results import Action, Gain

from support.simulators import powered_sites as sites

TODAY = SimpleNamespace(cash_per_year=100_000, takings_per_year=250_000)


def gain(low, central, high):
    return Gain(low=low, central=central, high=high)


@pytest.mark.long
def test_the_models_gains_behind_a_weak_connection(quick_study, tmp_path):
    """These win drivers whom the log never saw, so no replay can check them."""
    log = sites.write_log(
        tmp_path / "log.csv", sites.fast_site(91, seed=1).sessions, sites.FAST_PRICE
    )
    costs = {"port_cost": 6000, "grid_cost": 150, "storage_cost": 70}
    advice = advise(log, energy_cost=sites.FAST_COST, grid_limit=sites.FAST_LIMIT_KW, **costs)
    today = sites.fast_site(200).cash

    by_kind = {action.kind: action for action in advice.actions}
    assert advice.actions[0].kind in ("connection", "storage")
    assert not by_kind.keys() & {"power_cap", "smart_charging", "idle_time"}
    connection = by_kind["connection"]
    battery = by_kind["storage"]
    assert connection.cost_per_year == 150 * (connection.changes["grid_limit_kw"] - 130)
    assert battery.cost_per_year == 70 * battery.changes["storage_kwh"]
    for action in (connection, battery):
        assert (action.rests_on, action.method) == ("patience", "model")
        true_gain = sites.fast_site(200, **action.changes).cash - today - action.cost_per_year
        promised = action.gain_per_year.central
        print(f"{action.kind} {action.changes}: promised {promised:,.0f}, true {true_gain:,.0f}")
        assert true_gain == pytest.approx(promised, rel=0.1)


def test_only_what_can_matter_is_listed_from_the_best():
    gains = {
        "price": gain(0, 0, 9000),  # A trial
        "ports": gain(-900, -200, 4000),
        "power_cap": gain(1100, 1200, 1300),
        "smart_charging": gain(10, 20, 30),
        "storage": gain(-500, 5000, 8000),
        "idle_time": gain(0, 0, 50),
    }
    actions = [
        Action(kind=kind, gain_per_year=each, rests_on="log", changes={})
        for kind, each in gains.items()
    ]
    doubtful_cutback = {"gain_per_year": gain(-10, 3000, 4000), "cost_per_year": -5000}
    actions.append(Action(kind="connection", rests_on="patience", changes={}, **doubtful_cutback))
    to_do, not_worth_it = ranked(actions, least_gain=1000)
    assert [action.kind for action in to_do] == ["storage", "power_cap", "price"]
    assert [action.kind for action in not_worth_it] == [
        "connection",
        "smart_charging",
        "idle_time",
        "ports",
    ]


@pytest.mark.parametrize(
    ("one_price", "time_of_use", "kind", "is_posted"),
    [
        (gain(100, 4500, 6000), gain(200, 5000, 7000), "one_price", True),
        (gain(100, 3000, 6000), gain(200, 5000, 7000), "time_of_use", True),
        (gain(100, 3000, 6000), gain(-200, 5000, 7000), "one_price", True),
        (gain(-100, 3000, 6000), gain(-200, 5000, 7000), "time_of_use", False),
        (gain(100, 900, 6000), gain(200, 950, 7000), "one_price", False),
        (gain(-90, -50, 0), gain(-90, -20, 0), "time_of_use", False),
    ],
    ids=["simpler", "better", "surer", "doubtful", "too small", "losing"],
)
def test_the_tariff_to_post_is_one_that_ocpi_can_state(one_price, time_of_use, kind, is_posted):
    gains = {"one_price": one_price, "time_of_use": time_of_use, "live": gain(9e3, 9e4, 9e5)}
    options = {name: SimpleNamespace(gain_per_year=each) for name, each in gains.items()}
    assert recommended_kind(options, TODAY) == kind
    assert is_worth_posting(gains[kind], TODAY) == is_posted
