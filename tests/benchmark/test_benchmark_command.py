"""`ev-station benchmark`: its rows, its files, and the programs that were written for it."""

import csv
import json
import math
import shutil
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

from baselines import Flat, Live, benchmark
from ev_station_cli.benchmarking import Benchmark
from ev_station_cli.seeded_names import names_by_seed
from ev_station_env import TASKS, InputError

from formats.surface import paths
from support.pages import Page

FORMATS = Path(__file__).parents[1] / "formats"
T_OF_THREE_SEEDS = 4.303  # Student's 97.5% quantile for two degrees of freedom


def saved(folder):
    """The JSON, the rows of the CSV file by task and policy, and the page's HTML."""
    with Path(folder, "benchmark.csv").open(encoding="utf-8") as table:
        rows = {(row["task"], row["policy"]): row for row in csv.DictReader(table)}
    content = json.loads(Path(folder, "benchmark.json").read_text())
    return content, rows, Path(folder, "benchmark.html").read_text("utf-8")


@pytest.mark.long
def test_the_scores_follow_from_the_profits():
    flat = benchmark(Flat, "roadside")["roadside"]
    rule = benchmark(Live, "roadside")["roadside"]
    assert (rule.best_rule, rule.gap_closed, rule.gain_over_best_rule) == ("live", 0, 0)
    behind = flat.expected_profit_per_hour - rule.expected_profit_per_hour
    top = rule.expected_profit_per_hour / rule.share_of_optimum
    assert top == pytest.approx(rule.optimum.profit_per_hour, abs=rule.optimum.error_per_hour)
    assert flat.gap_closed == pytest.approx(behind / (top - rule.expected_profit_per_hour))
    assert flat.gain_over_best_rule == pytest.approx(behind / rule.expected_profit_per_hour, 1e-4)
    plain_behind, ci95 = flat.result.difference(rule.result)
    assert behind == pytest.approx(plain_behind, abs=1.5 * ci95)
    assert flat.expected_profit_ci95 < ci95 / 5


@pytest.mark.long
def test_the_command_writes_a_table_and_a_page(cli):
    run = cli("benchmark", "optimal", "flat", "--task", "paper", "--task", "hub", "--json")
    content, rows, page = saved("results/benchmark")
    assert content == run.json()
    best = content["tasks"]["hub"]["policies"]["optimal"]
    assert (best["share_of_optimum"], best["gap_closed"]) == pytest.approx((1, 1))
    assert best["gain_over_best_rule"] == pytest.approx(content["tasks"]["hub"]["headroom"], 1e-3)
    assert [(row["task"], row["policy"]) for row in content["unplayed"]] == [("paper", "flat")]
    assert list(rows) == [("paper", "optimal"), ("hub", "optimal"), ("hub", "flat")]
    assert ["flat", "n/a"] in [row[:2] for row in Page(page).rows]
    assert "none of the tasks" in cli("benchmark", "flat", "--task", "paper").err
    assert "not empty" in cli("benchmark", "--out", "results/benchmark").err


@pytest.mark.long
def test_a_bound_is_called_tight_or_loose_by_the_best_known_policy(cli):
    cli("benchmark", "ppo", "--task", "spot-market", "--task", "weak-grid", "--out", "out")
    content, rows, page = saved("out")
    tight = content["tasks"]["spot-market"]
    assert (tight["bound_is_loose"], tight["best_known"]["policy"]) == (False, "optimal")
    assert tight["best_known"]["gap_closed"] == pytest.approx(1, abs=0.02)
    loose = content["tasks"]["weak-grid"]
    assert loose["bound_is_loose"]
    assert loose["best_known"]["gap_closed"] >= loose["policies"]["ppo"]["gap_closed"]
    assert rows["weak-grid", "ppo"]["bound_is_loose"] == "True"
    assert "no policy can reach" not in page
    assert "Judge a policy there by its gain" in page


@pytest.mark.long
def test_an_agent_of_another_task_is_marked_in_every_file(cli):
    run = cli("benchmark", "dqn", "greedy", "--task", "hub", "--out", "out")
    content, rows, page = saved("out")
    warning = content["tasks"]["hub"]["policies"]["dqn"]["warnings"][0]
    for text in (warning, rows["hub", "dqn"]["warnings"], page, run.out):
        assert "trained on another scenario" in text
    marked = {row[0] for row in Page(page).rows if row[1].startswith("*")}
    assert marked == {"dqn"}


@pytest.mark.long
def test_seeds_are_gathered_into_one_row(cli):
    gathered = "flat:price=0.6{seed}"
    run = cli("benchmark", gathered, "live", "--seeds", 3, "--task", "roadside", "--out", "out")
    content, rows, _ = saved("out")
    row = content["tasks"]["roadside"]["policies"][gathered]
    assert [each["seed"] for each in row["runs"]] == [0, 1, 2]
    alone = benchmark(lambda task: Flat(task, price=0.61), "roadside")["roadside"]
    assert row["runs"][1]["gap_closed"] == alone.gap_closed
    for score in ("gap_closed", "gain_over_best_rule"):
        by_seed = [each[score] for each in row["runs"]]
        of_seeds = T_OF_THREE_SEEDS * np.std(by_seed, ddof=1) / math.sqrt(3)
        of_days = np.mean([each[f"{score}_ci95"] for each in row["runs"]])
        assert row[score] == pytest.approx(np.mean(by_seed), abs=1e-5)
        assert row[f"{score}_ci95"] == pytest.approx(math.hypot(of_seeds, of_days), rel=0.001)
    profits = [each["profit_per_hour"] for each in row["runs"]]
    assert row["profit_per_hour"] == pytest.approx(np.mean(profits))
    of_seeds = T_OF_THREE_SEEDS * np.std(profits, ddof=1) / math.sqrt(3)
    assert row["differences"]["live"]["profit_ci95"] > of_seeds
    assert rows["roadside", gathered]["seeds"] == "3"
    assert "is the mean of seeds 0, 1, 2" in run.out


def test_a_seed_is_any_number_that_names_a_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a[1]-10", "a[1]-02", "a[1]-3x", "a[1]-best", "b-1", "b-01", "4/m4", "4/m5"):
        Path("runs", name).mkdir(parents=True)
    found = names_by_seed("./runs/a[1]-{seed}/", None)
    assert list(found.items()) == [(2, "./runs/a[1]-02/"), (10, "./runs/a[1]-10/")]
    model = "sb3:runs/{seed}/m{seed},normalize={seed}.pkl"
    assert names_by_seed(model, None) == {4: "sb3:runs/4/m4,normalize=4.pkl"}
    with pytest.raises(InputError, match="are both seed 1"):
        names_by_seed("runs/b-{seed}", None)
    with pytest.raises(InputError, match=r"no file or folder is called runs/c-.*--seeds"):
        names_by_seed("runs/c-{seed}", None)


def test_seeds_without_a_name_that_has_them_are_refused():
    with pytest.raises(InputError, match="no policy's name has it"):
        Benchmark(["plaza"], ["live"], seeds=range(3))


@pytest.mark.long
def test_programs_that_know_only_the_first_six_tasks_keep_working(cli, monkeypatch):
    def knows_six(scenario):
        return dict.fromkeys(TASKS, Live)[scenario.name](scenario)

    with monkeypatch.context() as patch:
        patch.setattr("baselines.benchmarking.tasks.Task.play", lambda task, policy: None)
        patch.setattr("baselines.benchmarking.tasks.Task.score", lambda task, result: None)
        assert tuple(benchmark(knows_six)) == TASKS

    # One of the six stands for them all, which saves minutes.
    monkeypatch.setattr("ev_station_cli.commands.benchmark.TASKS", ("roadside",))
    monkeypatch.setattr("ev_station_cli.commands.benchmark.ALL_TASKS", ("roadside", "new-market"))
    shutil.copytree(files("agents") / "shipped" / "ppo-roadside", "runs/roadside")
    Path("older.py").write_text(
        "from baselines import Live\n"
        "def make(task):\n"
        "    return {'roadside': Live}[task.name](task)\n"
    )
    for policy in ("runs/{task}", "older:make"):
        content = cli("benchmark", policy, "--json").json()
        assert (list(content["tasks"]), content["unplayed"]) == (["roadside"], [])
        assert [each["task"] for each in content["left_out"]] == ["new-market"]
    assert cli("benchmark", "runs/{task}", "--task", "new-market").code == 2
    assert list(cli("benchmark", "live", "--json").json()["tasks"]) == ["roadside", "new-market"]


@pytest.mark.long
@pytest.mark.parametrize(
    "file", sorted(FORMATS.glob("*/benchmark.json")), ids=lambda f: f.parent.name
)
def test_stored_scores_keep_their_keys_and_their_meaning(file, cli):
    then = json.loads(file.read_text())
    (task,) = then["tasks"]
    arguments = [*then["policies"], "--task", task, "--json"]
    if any("{seed}" in policy for policy in then["policies"]):
        arguments += ["--seeds", 3]
    now = cli("benchmark", *arguments).json()
    assert paths(then) <= paths(now)
    assert now["protocol"] == then["protocol"]
    for policy, stored in then["tasks"][task]["policies"].items():
        row = now["tasks"][task]["policies"][policy]
        assert row["profit_per_hour"] == pytest.approx(stored["profit_per_hour"])
        tolerance = stored["share_ci95"] + row["share_ci95"]
        assert row["share_of_optimum"] == pytest.approx(stored["share_of_optimum"], abs=tolerance)
