"""The render modes."""

import copy
import pickle
import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pygame
import pytest
from gymnasium.error import DependencyNotInstalled
from moviepy import VideoFileClip
from PIL import Image, ImageColor

from baselines import QBA
from ev_station_env import Replay
from ev_station_env.rendering import frame

from support.playing import CONTINUOUS, action, play, random_actions
from support.scenarios import MIXED, driver
from support.simulators.ledger import Ledger

# A kWh takes a minute and costs nothing; a car buys 20 kWh at 2 and nothing at 9.
SMALL = {
    "name": "depot",
    "currency": "EUR",
    "ports": 2,
    "port_power_kw": 60,
    "parking_spaces": 3,
    "wait_penalty_per_min": 0.5,
    "start": "23:50",
    "hours": 1,
    "price_min": 0,
    "price_max": 10,
    "periods": [{"start": "00:00", "arrivals_per_hour": 9, "energy_cost_per_kwh": 0}],
    "drivers": [driver(20, 8, 0.01)],
}
CARS = [(0, True, 2), (5, True, 2), (11, True, 2), (12, True, 2), (41, False, 2), (42, True, 9)]


def frames(mode):
    """The frame after the reset, and after each of `CARS`."""
    replay = Replay([([car[0] for car in CARS], 0)])
    env = gym.make(CONTINUOUS, scenario=SMALL, replay=replay, render_mode=mode)
    env.reset()
    shown = [env.render()]
    for _, admit, price in CARS:
        env.step(action(admit, price, 0, 10))
        shown.append(env.render())
    env.reset()
    return [*shown, env.render()]


def pixels(image, color):
    return int((image == ImageColor.getrgb(color)).all(axis=2).sum())


def test_text_of_a_day_worked_by_hand():
    texts = frames("ansi")
    assert texts[3].splitlines() == [
        "depot  00:01  profit 115.50 EUR",
        "Ports: 2 of 2 busy",
        "   1 [#############...........] 20.0 kWh, 9 min left",
        "   2 [#######.................] 20.0 kWh, 14 min left",
        "Queue: 1 of 1 spaces, the last starts in 9 min",
        "Car 3: quoted 2.00 EUR/kWh, admitted",
        "  20.0 kWh, waits 9 min, reward +35.50 EUR",
    ]
    assert "No car yet" in texts[0]
    assert "20.0 kWh at port 2" in texts[2]
    assert "Car 4: quoted 2.00 EUR/kWh, lot full" in texts[4]
    assert "Ports: 0 of 2 busy" in texts[5]
    assert "turned away" in texts[5]
    assert "Last car 6: quoted 9.00 EUR/kWh, price too high" in texts[6]
    assert texts[7] == texts[0]


def test_images_show_the_ports_and_the_decision():
    images = frames("rgb_array")
    admitted = [pixels(image, frame.ADMITTED) > 500 for image in images]
    leaving = [pixels(image, frame.LEAVING) > 500 for image in images]
    assert admitted == [False, True, True, True, False, False, False, False]
    assert leaving == [False, False, False, False, True, True, True, False]
    assert [bool(pixels(image, frame.WAITING)) for image in images[2:6]] == [0, 0, 1, 0]
    charging = [pixels(image, frame.CHARGING) for image in images]
    assert charging[0] == charging[5] == 0 < charging[2] < charging[3] < charging[4]
    assert np.array_equal(images[0], images[7])


def test_the_text_counts_the_cars_that_the_ledger_does():
    keys = {**MIXED, "hours": 30, "drivers": [driver(40, 1.0, 0.06)]}
    env = gym.make(CONTINUOUS, scenario=keys, render_mode="ansi")
    ledger = Ledger(keys)
    env.reset(seed=0)
    actions = random_actions(env.action_space, 0)
    for _ in range(200):
        (step,) = play(env, actions, 1)
        ledger.arrive(step["time_min"], keys["drivers"][0], step["action"][0] > 0, step["price"])
        waiting = sum(each.start > step["time_min"] for each in ledger.present)
        text = env.render()
        assert f"Ports: {len(ledger.present) - waiting} of 2" in text
        assert f"Queue: {waiting} of 3" in text
        profit = float(re.search(r"profit (\S+)", text)[1].replace(",", ""))
        assert profit == pytest.approx(ledger.profit(), abs=0.006)
    assert "day 2, " in text


@pytest.mark.parametrize(
    ("ports", "queue"), [(1, 0), (8, 12), (9, 40), (13, 41), (50, 900), (1000, 3000)]
)
def test_any_station_fits_the_frame_and_the_terminal(ports, queue):
    keys = {"ports": ports, "parking_spaces": ports + queue, "name": "\x1b[2J\n漢" + "W" * 190}
    replay = Replay([(np.zeros(ports + queue + 1), 0)])
    shown = []
    for mode in ("rgb_array", "ansi"):
        env = gym.make(CONTINUOUS, render_mode=mode, replay=replay, currency="€" * 200, **keys)
        env.reset()
        play(env, iter(lambda: [1, 0], None))
        shown.append(env.render())
    image, text = shown
    assert (image.shape, image.dtype) == ((432, 768, 3), np.uint8)
    assert (pixels(image, frame.WAITING) > 2000) == (queue > 0)
    margins = np.concatenate([image[56:, :12], image[56:, -12:]])
    assert (margins == 255).all()
    assert (image[-12:] == 255).all()
    lines = text.splitlines()
    assert len(lines) <= 24
    assert all(len(line) <= 80 and line.isprintable() for line in lines)
    assert f"Queue: {queue:,} of {queue:,}" in text


def test_an_episode_without_cars():
    env = gym.make(CONTINUOUS, arrival_scale=0, render_mode="ansi")
    env.reset()
    env.step([1, 0])
    assert env.render().splitlines()[-1] == "No car came"


def test_without_a_mode_render_warns():
    env = gym.make(CONTINUOUS)
    env.reset()
    with pytest.warns(UserWarning, match="pass render_mode"):
        assert env.render() is None


def test_a_sync_vector_environment_renders_each_station():
    envs = gym.make_vec(CONTINUOUS, 2, vectorization_mode="sync", render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step(np.float32([[1, 0], [-1, 0]]))
    assert [pixels(image, frame.ADMITTED) > 0 for image in envs.render()] == [True, False]


def test_record_video(tmp_path):
    env = gym.make(CONTINUOUS, scenario=SMALL, render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    steps = play(env, random_actions(env.action_space, 0))
    last = env.unwrapped.render()
    env.close()
    (file,) = (tmp_path / "videos").glob("*.mp4")
    with VideoFileClip(str(file)) as clip:
        decoded = list(clip.iter_frames())
    assert len(decoded) == len(steps) + 1
    assert np.abs(decoded[-1].astype(int) - last).mean() < 4


@pytest.fixture
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr("ev_station_env.rendering.window.time.sleep", taken.append)
    yield taken
    pygame.display.quit()


def on_screen():
    return pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)


def test_the_window_draws_itself_and_survives_copying(pauses):
    env = gym.make(CONTINUOUS, render_mode="human")
    twin = gym.make(CONTINUOUS, render_mode="rgb_array")
    env.reset(seed=0), twin.reset(seed=0)
    assert np.array_equal(on_screen(), twin.render())
    for _ in range(2):
        copied = pickle.loads(pickle.dumps(copy.deepcopy(env)))
        env.close()
        assert pygame.display.get_surface() is None
        env = copied
        env.step([1, 0]), twin.step([1, 0])
        assert np.array_equal(on_screen(), twin.render())
    assert env.render() is None
    assert len(pauses) == 3
    assert all(0 <= pause <= 1 / 4 for pause in pauses)


def test_a_window_that_the_user_closes_stays_closed(pauses):
    env = gym.make(CONTINUOUS, render_mode="human")
    env.reset(seed=0)
    pygame.event.post(pygame.event.Event(pygame.QUIT))
    play(env, random_actions(env.action_space, 0), 5)
    assert pygame.display.get_surface() is None
    assert len(pauses) == 1


def test_without_pygame_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    with pytest.raises(DependencyNotInstalled, match="pip install pygame-ce"):
        gym.make(CONTINUOUS, render_mode="human")


def test_the_animation_script(tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "make_animation.py"))
    script["make_animation"](tmp_path / "station.gif", QBA(price=9), cars=4)
    with Image.open(tmp_path / "station.gif") as animation:
        assert (animation.size, animation.n_frames) == ((768, 432), 4)
