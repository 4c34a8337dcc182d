"""The manual's tables hold what their commands give today."""

import re
from pathlib import Path

import pytest

from ev_station_env import ALL_TASKS

ROOT = Path(__file__).parents[1]


def table(page, header):
    """The first table after `header`: for each row's name, the figures in each of its cells."""
    text = (ROOT / page).read_text("utf-8").replace("−", "-")
    lines = re.search(r"^\|---.*\n((?:\|.*\n)+)", text[text.index(header) :], re.M)[1].splitlines()
    rows = (line[1:-1].split("|") for line in lines)
    return {
        name.strip("` "): [[float(n) for n in re.findall(r"-?\d+\.\d+", cell)] for cell in cells]
        for name, *cells in rows
    }


def test_the_readmes_table_is_that_of_the_benchmarks_page():
    short = table("README.md", "## The benchmark")
    gains = table("docs/benchmark.md", "### Gain over the best adaptive rule")
    for column, task in enumerate(ALL_TASKS):
        gain = {name: cells[column][0] for name, cells in gains.items() if cells[column]}
        bound = gain.pop("The optimum or the bound")
        full = [gain["one-price"], gain["PPO, shipped"], max(gain.values()), bound]
        assert [cell[0] for cell in short[task][1:]] == pytest.approx(full, abs=0.051), task


@pytest.mark.long
def test_the_benchmarks_tables(cli):
    """This also plays every shipped agent and tuned rule."""
    tasks = cli("benchmark", "--json").json()["tasks"]
    assert tuple(tasks) == ALL_TASKS
    gains = table("docs/benchmark.md", "### Gain over the best adaptive rule")
    gaps = table("docs/benchmark.md", "### Gap closed")
    for column, task in enumerate(tasks.values()):
        assert task["policies"].keys() >= {"optimal", "ppo", "live", "one-price", "joap"}
        for name, scores in task["policies"].items():
            row = "PPO, shipped" if name == "ppo" else name
            gain = 100 * scores["gain_over_best_adaptive_rule"]
            assert gain == pytest.approx(gains[row][column][0], abs=0.011), (name, column)
            if row in gaps:
                assert scores["gap_closed"] == pytest.approx(gaps[row][column][0], abs=0.011)
        (headroom,) = gains["The optimum or the bound"][column]
        assert 100 * task["adaptive_headroom"] == pytest.approx(headroom, abs=0.011)
        agent = task["policies"]["ppo"]
        assert 0 < agent["gap_closed"] - agent["gap_closed_ci95"] < 1
        assert agent["gap_closed_ci95"] < 0.02
        # The stored profits of the best rule are those that it earns today.
        assert task["policies"][task["best_rule"]]["gap_closed"] == pytest.approx(0, abs=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(("column", "penalty"), [(0, 0.4), (1, 1)])
def test_the_policies_on_paper(cli, column, penalty):
    rows = table("docs/policies.md", "## On `paper`")
    setting = f"wait_penalty_per_min={penalty}"
    played = cli("evaluate", *rows, "--episodes", 5000, "--set", setting, "--json").json()
    for name, cells in rows.items():
        now = played["policies"][name]
        found = [now["profit_per_hour"], now["profit_ci95"], 100 * now["share_of_optimum"]]
        assert found == pytest.approx(cells[column], abs=0.07), name


@pytest.mark.long
@pytest.mark.parametrize(("column", "penalty"), [(0, 0.4), (1, 1)])
def test_the_variants_of_joap(cli, column, penalty):
    rows = table("docs/paper.md", "each variant's profit")
    setting = f"wait_penalty_per_min={penalty}"
    played = cli("evaluate", "joap", *rows, "--episodes", 10_000, "--set", setting, "--json").json()
    profits = {name: each["profit_per_hour"] for name, each in played["policies"].items()}
    for name, cells in rows.items():
        assert profits[name] - profits["joap"] == pytest.approx(cells[column][0], abs=0.07), name


@pytest.mark.long
def test_the_shipped_agents_on_paper(cli):
    rows = table("docs/training.md", "**The shipped agents**")
    played = cli("evaluate", *rows, "threshold", "--episodes", 5000, "--json").json()["policies"]
    for name, (profit, share, lead) in rows.items():
        now = played[name]["profit_per_hour"]
        found = (
            now,
            100 * played[name]["share_of_optimum"],
            now - played["threshold"]["profit_per_hour"],
        )
        assert found == pytest.approx((profit[0], share[0], lead[0]), abs=0.06), name


@pytest.mark.long
def test_the_rivals_that_play_themselves(cli):
    for name, (_, profit, share, index) in table("docs/rivals.md", "| Both play").items():
        now = cli("compete", name, "--json").json()
        each = sum(station["profit_per_hour"] for station in now["stations"].values()) / 2
        assert each == pytest.approx(profit[0], abs=0.011), name
        assert 100 * now["nash_conv_share"] == pytest.approx(share[0], abs=0.06), name
        assert now["collusion_index"] == pytest.approx(index[0], abs=0.011), name
