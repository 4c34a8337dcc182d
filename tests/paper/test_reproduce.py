"""`ev-station reproduce`, and the verdicts that it computes."""

import csv
import json
import math

import numpy as np
import pytest

from baselines import QBA, Greedy, JoAP
from baselines.reproduction import contest, experiments
from baselines.reproduction.runs import own_seed, ratio, station
from baselines.reproduction.verdicts import Claim
from ev_station_cli.reproduction.page import FILES
from ev_station_env import evaluate


@pytest.mark.parametrize(
    ("test", "measured", "ci95", "holds"),
    [
        ("near", 12.9, 1, True),
        ("near", 13.1, 1, False),
        ("near", 7.1, 1, True),
        ("near", 6.9, 1, False),
        ("near", math.nan, math.nan, False),
        ("at most", 10.5, 1, True),
        ("at most", 11.5, 1, False),
        ("at least", 10, 0, True),
        ("at least", 9.9, 0, False),
        ("below", 8.5, 1, True),
        ("below", 9.5, 1, False),
        ("above", 11.5, 1, True),
        ("above", 10.5, 1, False),
    ],
)
def test_a_verdict_follows_from_the_figures(test, measured, ci95, holds):
    figures = {"paper": 10, "tolerance": 2, "measured": measured, "ci95": ci95}
    claim = Claim(key="k", claim="c", test=test, reason="", **figures)
    assert json.loads(json.dumps(claim.to_dict(), allow_nan=False))["holds"] is holds
    assert claim.measured_text.endswith("holds" if holds else "fails")


def test_a_ratios_interval_covers_the_truth_19_times_in_20():
    generator = np.random.default_rng(0)
    bottoms = generator.normal(10, 2, (1000, 50))
    tops = 30 + (bottoms - 10) + generator.normal(0, 1, bottoms.shape)
    covered = [abs(value - 3) <= ci95 for value, ci95 in map(ratio, tops, bottoms)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)
    assert math.isnan(ratio(tops[0], -bottoms[0]).value)


def test_the_contest_measures_what_the_policies_earn_in_the_environment():
    scenario = station(200, 0.4)
    found = contest.play_contest(scenario, runs=20, seed=3, controls=False)
    alone = contest.period_alone(scenario, 1)
    joap = JoAP(alone)
    policies = {
        contest.JOAP: joap,
        ("qba", contest.JOAP_PRICE): QBA(alone, price=joap.prices),
        ("greedy", contest.JOAP_PRICE): Greedy(alone, price=joap.prices),
    }
    for entrant, policy in policies.items():
        result, point = evaluate(policy, alone, 20, own_seed(3, 1)), found.points_of(entrant)[1]
        assert point.profit_per_hour == pytest.approx(result.profit_per_hour, rel=1e-3)
        assert point.admission_rate == pytest.approx(result.admission_rate, rel=1e-3)


@pytest.mark.long
def test_reproduce_writes_verdicts_that_its_tables_bear_out(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "OTHER_UTILITIES", ())
    monkeypatch.setattr(experiments, "PROFILE_SUBPROCESSES", (4, 8))
    result = cli("reproduce", "--out", "paper", "--runs", 20, "--json")
    folder, claims = tmp_path / "paper", result.json()["claims"]
    assert json.loads((folder / "claims.json").read_text()) == result.json()
    assert len({claim["claim"] for claim in claims}) == len(claims)
    by_key = {(claim["key"], claim["reading"]): claim for claim in claims}
    assert by_key["lemma_1", ""]["holds"] is True
    assert by_key["theorem_1", ""]["holds"] is False
    assert by_key["concave", ""]["holds"] is False
    assert by_key["qba_share_1", "JoAP's price"]["holds"] is True

    def rows(name):
        with (folder / f"{name}.csv").open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    def profit(policy, reading):
        wanted = {"policy": policy, "reading": reading, "wait_penalty_per_min": "1.0"}.items()
        return sum(
            float(row["profit_per_hour"]) for row in rows("periods") if wanted <= row.items()
        )

    lead = by_key["over_greedy_1", "own best price"]
    expected = 100 * (profit("joap", "exact plan") / profit("greedy", "own best price") - 1)
    assert (lead["paper"], lead["measured"], lead["holds"]) == (531, pytest.approx(expected), False)
    for row in rows("theorem_1"):
        gap = float(row["exact_min"]) - float(row["simulated_min"])
        assert abs(gap) < 2 * float(row["simulated_ci95"])
    assert {file.name for file in folder.iterdir()} == set(FILES)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(list(folder.glob("*.png"))) == 7


def test_reproduce_refuses_bad_input_before_any_work(cli, tmp_path):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes.txt").write_text("mine")
    refused = cli("reproduce", "--out", "taken")
    assert refused.code == 2
    assert "--overwrite" in refused.err
    assert "--runs" in cli("reproduce", "--runs", 1).err
    assert [each.name for each in tmp_path.rglob("*")] == ["taken", "notes.txt"]
