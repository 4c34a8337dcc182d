import csv
import errno
import io
import json
import pickle
import random
import shutil
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
import torch
from filelock import FileLock
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from agents.recipe import load_recipe
from agents.trained import load_agent
from agents.training import resume, train
from ev_station_env import InputError, Scenario, evaluate
from ev_station_env.seeds import private_seed

from support.runs import TINY, curve, interrupt_at, weights
from support.scenarios import SHARED
from support.windows import contents, open_in_excel

SHORT = Scenario.load("paper", hours=4)


@pytest.fixture(scope="module", params=TINY)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    agent = train(folder, SHORT, algo=request.param, seed=3, recipe=TINY[request.param])
    return request.param, folder, agent


@pytest.fixture
def copy(tmp_path):
    """A run's folder that a test may harm."""
    import agents.trained

    return shutil.copytree(agents.trained._SHIPPED / "ppo", tmp_path / "copy")


@pytest.mark.long
def test_ppo_learns_from_reward_alone(tmp_path):
    # Too few steps for the tuned batch of environments, which must shrink to suit.
    recipe = {"steps": 250_000, "validations": 2, "validation_cars": 20_000}
    agent = train(tmp_path, recipe=recipe)
    assert evaluate(agent, episodes=300).profit_per_hour > 315  # JoAP's


def test_a_resumed_run_ends_as_the_unbroken_one_does(run, tmp_path):
    algo, folder, agent = run
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, SHORT, algo=algo, seed=3, recipe=TINY[algo], progress=interrupt_at(2300))
    stopped = evaluate(load_agent(tmp_path), episodes=5)
    assert stopped.arrivals_per_hour > 0
    assert torch.equal(weights(resume(tmp_path)), weights(agent))
    assert curve(tmp_path) == curve(folder)
    assert not (tmp_path / "checkpoint.pt").exists()


@pytest.mark.long
@pytest.mark.parametrize("algo", TINY)
def test_a_run_on_a_real_site_resumes_exactly(algo, tmp_path):
    site, whole, broken = Scenario.load(SHARED, hours=30), tmp_path / "whole", tmp_path / "broken"
    train(whole, site, algo=algo, recipe=TINY[algo])
    with pytest.raises(KeyboardInterrupt):
        train(broken, site, algo=algo, recipe=TINY[algo], progress=interrupt_at(2300))
    resume(broken)
    assert curve(broken) == curve(whole)


def test_a_killed_run_resumes_from_its_last_checkpoint(run, tmp_path):
    algo, folder, _ = run

    def die(done, total, profit):
        if done > 1500:
            raise MemoryError

    with pytest.raises(MemoryError):
        train(tmp_path, SHORT, algo=algo, seed=3, recipe=TINY[algo], progress=die)
    resume(tmp_path)
    assert curve(tmp_path) == curve(folder)


def test_the_kept_agent_is_the_one_that_validated_best(run):
    _, folder, agent = run
    result = evaluate(agent, episodes=21, seed=private_seed("validation"))
    assert result.profit_per_hour == pytest.approx(max(profit for _, profit in curve(folder)))


def test_sb3_opens_the_model_and_it_acts_alike(run):
    algo, folder, agent = run
    model = getattr(stable_baselines3, algo.upper()).load(folder / "model.zip")
    theirs, ours = (evaluate(each, SHORT, 20).profit_per_hour for each in (model, agent))
    assert theirs == pytest.approx(ours, rel=1e-4)


def test_the_run_is_recorded(run):
    algo, folder, _ = run
    record = json.loads((folder / "run.json").read_text())
    assert (record["algo"], record["seed"], record["status"]) == (algo, 3, "finished")
    assert record["versions"]["torch"] == torch.__version__
    assert Scenario.load(record["scenario"]) == SHORT
    board = EventAccumulator(str(folder / "tensorboard")).Reload()
    logged = [(event.step, event.value) for event in board.Scalars("validation/profit_per_hour")]
    assert np.allclose(logged, curve(folder))


def test_seeds_differ_and_the_callers_generators_are_left_alone(tmp_path):
    before = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002
    one, two = (train(tmp_path / str(s), SHORT, seed=s, recipe=TINY["ppo"]) for s in (1, 2))
    after = random.getstate(), np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002
    assert before == after
    assert not torch.equal(weights(one), weights(two))


def test_results_are_not_overwritten_unasked(copy):
    before = (copy / "model.zip").read_bytes()
    with pytest.raises(InputError, match="not empty"):
        train(copy, recipe=TINY["ppo"])
    with FileLock(copy / ".lock"), pytest.raises(InputError, match="another process"):
        train(copy, recipe=TINY["ppo"], overwrite=True)
    assert (copy / "model.zip").read_bytes() == before


@pytest.mark.parametrize(
    ("algo", "recipe", "cause"),
    [
        ("pop", {}, "did you mean 'ppo'"),
        ("ppo", {"gama": 0.9}, "did you mean 'gamma'"),
        ("ppo", {"steps": 0}, "steps must be at least 1"),
        ("ppo", {"learning_rate": float("nan")}, "learning_rate must be a finite"),
        ("dqn", {"discrete": False}, "discrete actions only"),
    ],
)
def test_a_bad_recipe_leaves_nothing_behind(tmp_path, algo, recipe, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "run", algo=algo, recipe=recipe)
    assert not (tmp_path / "run").exists()


def test_a_damaged_checkpoint_is_refused(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, SHORT, recipe=TINY["ppo"], progress=interrupt_at(0))
    assert len(curve(tmp_path)) == 2
    (tmp_path / "checkpoint.pt").write_bytes(b"cut short")
    with pytest.raises(InputError, match="cannot resume"):
        resume(tmp_path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.filterwarnings("ignore:Detected pickle protocol")
def test_loading_runs_no_pickle(copy):
    with zipfile.ZipFile(copy / "model.zip") as archive:
        tensors = archive.read("policy.pth")
    trap = pickle.dumps(Trap(copy / "sprung"))
    with zipfile.ZipFile(copy / "model.zip", "w") as archive:
        archive.writestr("data", trap)
        archive.writestr("policy.pth", tensors)
    assert torch.equal(weights(load_agent(copy)), weights(load_agent("ppo")))
    with zipfile.ZipFile(copy / "model.zip", "w") as archive:
        archive.writestr("policy.pth", trap)
    with pytest.raises(InputError, match="damaged"):
        load_agent(copy)
    assert not (copy / "sprung").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"format": 1}', "algo is missing"),
        ('{"format": 2}', "format 2"),
    ],
)
def test_a_bad_record(copy, text, cause):
    (copy / "run.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_agent(copy)


def edit_record(folder, part, changes):
    record = json.loads((folder / "run.json").read_text())
    record[part] |= changes
    (folder / "run.json").write_text(json.dumps(record))


@pytest.fixture
def forbid_building(monkeypatch):
    """Once this is called, building a network fails the test."""

    def refuse(*_):
        pytest.fail("a network was built")

    def forbid():
        monkeypatch.setattr("agents.trained.build_policy", refuse)
        monkeypatch.setattr("agents.checkpoints.build_model", refuse)

    return forbid


@pytest.mark.parametrize(
    ("part", "changes", "cause"),
    [
        ("recipe", {"layers": [4096] * 5000}, r"layers = \[4096, .* \.\.\.; .* have \[48, 48\]"),
        ("recipe", {"layers": [48]}, r"layers = \[48\];"),
        ("recipe", {"look_ahead": False}, "look_ahead = False"),
        ("recipe", {"discrete": True, "price_levels": 9999}, "outputs = 10000; the weights have 2"),
        ("scenario", {"ports": 30}, "observation_size = 40; the weights have 14"),
    ],
)
def test_a_record_of_another_network_is_refused_before_building(
    copy, forbid_building, part, changes, cause
):
    edit_record(copy, part, changes)
    forbid_building()
    with pytest.raises(InputError, match=cause):
        load_agent(copy)


def test_a_checkpoint_is_checked_against_the_recipe_too(tmp_path, forbid_building):
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path, SHORT, recipe=TINY["ppo"], progress=interrupt_at(0))
    edit_record(tmp_path, "recipe", {"layers": [4096] * 5000})
    forbid_building()
    with pytest.raises(InputError, match=r"checkpoint\.pt does not match the run\.json"):
        resume(tmp_path)


def wide_layers(first, second):
    """The shipped agent's weights, with other hidden layers."""
    tensors = load_agent("ppo").network.state_dict()
    tensors["mlp_extractor.policy_net.0.weight"] = first
    tensors["mlp_extractor.policy_net.2.weight"] = second
    tensors["action_net.weight"] = torch.zeros(2, 4096)
    return tensors


@pytest.mark.parametrize(
    "make_weights",
    [
        lambda: wide_layers(torch.zeros(4096, 23), torch.zeros(4096, 1)),
        lambda: wide_layers(torch.zeros(4096, 23), torch.zeros(1).expand(4096, 4096)),
        lambda: wide_layers(torch.zeros(4096, 23), "text"),
        lambda: load_agent("dqn").network.state_dict(),
        lambda: [1, 2],
    ],
    ids=["a thin layer", "a view of one number", "no tensor", "another algorithm", "a list"],
)
def test_weights_that_only_look_like_the_recipes(copy, forbid_building, make_weights):
    stream = io.BytesIO()
    torch.save(make_weights(), stream)
    with zipfile.ZipFile(copy / "model.zip", "w") as archive:
        archive.writestr("policy.pth", stream.getvalue())
    edit_record(copy, "recipe", {"layers": [4096, 4096]})
    forbid_building()
    with pytest.raises(InputError, match="does not hold the network of a ppo agent"):
        load_agent(copy)


def steps_in_table(folder):
    with (folder / "learning_curve.csv").open() as stream:
        return [int(row["steps"]) for row in csv.DictReader(stream)]


def test_a_curve_that_is_open_in_excel_stops_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr("ev_station_env.files._RETRY_PAUSES_S", ())

    def open_and_close(done, total, profit):
        if done == 0:
            open_in_excel(monkeypatch, "learning_curve.csv")
        elif done == 3584:
            assert steps_in_table(tmp_path) == [0]
            monkeypatch.undo()

    with pytest.warns(UserWarning, match=r"learning_curve\.csv.*run\.json has the whole curve"):
        train(tmp_path, SHORT, recipe=TINY["ppo"], progress=open_and_close)
    assert steps_in_table(tmp_path) == [0, 1024, 2048, 3072, 4096]


@pytest.mark.parametrize("name", ["learning_curve.csv", "cars.csv", "report.html", "model.zip"])
def test_an_open_file_is_found_before_the_old_run_is_removed(copy, monkeypatch, name):
    (copy / name).touch()
    before = contents(copy)
    open_in_excel(monkeypatch, name)
    with pytest.raises(PermissionError, match=f"{name}: it is probably open"):
        train(copy, SHORT, recipe=TINY["ppo"], overwrite=True)
    assert contents(copy) == before


def test_another_scenario_gives_a_notice_or_an_error():
    with pytest.warns(UserWarning, match="differs in wait_penalty_per_min"):
        load_agent("ppo", Scenario.load(wait_penalty_per_min=1))
    with pytest.raises(InputError, match="trained with 4 ports"):
        load_agent("ppo", Scenario.load(ports=6))


def test_an_agent_plays_on_one_thread_and_gives_the_others_back():
    agent, seen, before = load_agent("ppo"), [], torch.get_num_threads()
    agent.network.mlp_extractor.policy_net.register_forward_hook(
        lambda *_: seen.append(torch.get_num_threads())
    )
    torch.set_num_threads(2)
    agent.predict(gym.make("EVStation-v0").reset(seed=0)[0])
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert (seen, after) == ([1], 2)


@pytest.mark.parametrize(("name", "least"), [("ppo", 0.997), ("dqn", 0.98), ("sac", 0.98)])
@pytest.mark.long
def test_shipped_agents(name, least):
    agent = load_agent(name)
    assert evaluate(agent, episodes=5000).profit_per_hour >= least * 338.4
    env = gym.make("EVStation-v0")
    assert env.action_space.contains(agent.predict(env.reset(seed=0)[0])[0])


@pytest.mark.parametrize(("room", "file"), [(0, "model.zip"), (1, "checkpoint.pt")])
def test_a_full_disk_is_an_os_error_that_names_the_file(tmp_path, monkeypatch, room, file):
    write_bytes = Path.write_bytes
    archives = []

    def fill_up(path, content):
        if content.startswith(b"PK"):  # Both files are zip archives.
            archives.append(path)
        if len(archives) > room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match=f"No space left.*{file}'"):
        train(tmp_path, SHORT, recipe=TINY["ppo"])


def test_progress_must_be_a_function(tmp_path):
    with pytest.raises(InputError, match="progress must be"):
        train(tmp_path, SHORT, progress=True)
    with pytest.raises(InputError, match="progress must be"):
        evaluate(load_agent("ppo"), progress=True)


def test_a_recipe_changes_with_what_the_scenario_hides():
    def setting(name, task, algo="ppo", **given):
        return getattr(load_recipe(algo, given, Scenario.load(task)), name)

    assert setting("price_ent_coef", "paper") < setting("price_ent_coef", "roadside")
    assert setting("gae_lambda", "roadside") < setting("gae_lambda", "spot-market")
    assert setting("gae_lambda", "new-market", "ppo-memory") == 1
    assert setting("gae_lambda", "spot-market", gae_lambda=0.5) == 0.5
