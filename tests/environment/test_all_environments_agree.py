"""The single, native vector, sync vector and Stable-Baselines3 environments agree."""

from itertools import combinations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from agents.vec_env import StationVecEnv
from ev_station_env import PortRent, VectorPortRent

from support.playing import CONTINUOUS
from support.scenarios import CHOOSY, MIXED, SHARED

COUNT, STEPS = 3, 40
CAR_KEYS = {"time_min", "admitted", "price", "energy_kwh", "wait_min"}
STATIONS = {
    "released": (MIXED, CAR_KEYS),
    "choice": (CHOOSY, CAR_KEYS | {"outcome"}),
    "power": (SHARED, CAR_KEYS | {"outcome", "delay_min"}),
}


def single(keys, rent, **arguments):
    env = gym.make(CONTINUOUS, scenario=keys, **arguments)
    return PortRent(env) if rent else env


def action(number):
    return np.float32([np.sin(number) + 0.7, np.cos(number)])


def unbatched(info, index):
    return {
        k: v[index]
        for k, v in info.items()
        if k[0] != "_" and "final" not in k and info["_" + k][index]
    }


# Each gives, for every station, its events in order: (what, reward, info).
def from_singles(keys, rent, **arguments):
    for index in range(COUNT):
        env = single(keys, rent, **arguments)
        events = [("reset", 0, env.reset(seed=5 + index)[1])]
        while len(events) < STEPS:
            _, reward, terminated, truncated, info = env.step(action(len(events)))
            events.append(("end" if terminated or truncated else "step", reward, info))
            if terminated or truncated:
                events.append(("reset", 0, env.reset()[1]))
        yield events


def from_vector(envs):
    mode, info = envs.metadata["autoreset_mode"], envs.reset(seed=5)[1]
    events = [[("reset", 0, unbatched(info, index))] for index in range(COUNT)]
    for _ in range(STEPS):
        _, rewards, terminated, truncated, info = envs.step(
            np.stack([action(len(each)) for each in events])
        )
        ended = terminated | truncated
        if mode == AutoresetMode.DISABLED and ended.any():
            info = {"final_info": info} | envs.reset(options={"reset_mask": ended})[1]
        for index, own in enumerate(events):
            if ended[index] and "final_info" in info:
                own.append(("end", rewards[index], unbatched(info["final_info"], index)))
                own.append(("reset", 0, unbatched(info, index)))
            else:
                what = "end" if ended[index] else "reset" if own[-1][0] == "end" else "step"
                stepped = info.get("final_info", info) if mode == AutoresetMode.DISABLED else info
                own.append((what, rewards[index], unbatched(stepped, index)))
    return events


def from_sb3(keys, rent):
    envs = StationVecEnv(COUNT, keys, port_rent=rent)
    envs.seed(5)
    envs.reset()
    events = [[("reset", 0, dict(info))] for info in envs.reset_infos]
    for _ in range(STEPS):
        _, rewards, dones, infos = envs.step(np.stack([action(len(each)) for each in events]))
        for own, reward, done, info, fresh in zip(
            events, rewards, dones, infos, envs.reset_infos, strict=True
        ):
            if done:
                del info["terminal_observation"], info["TimeLimit.truncated"]
            own += (
                [("end", reward, info), ("reset", 0, dict(fresh))]
                if done
                else [("step", reward, info)]
            )
    return events


@pytest.mark.parametrize("limit", [None, 3], ids=["to the close", "truncated"])
@pytest.mark.parametrize("rent", [False, True], ids=["raw", "rent"])
@pytest.mark.parametrize("name", STATIONS)
def test_every_flavour_gives_the_same_events(name, rent, limit):
    keys, info_keys = {**STATIONS[name][0], "hours": 0.2}, STATIONS[name][1]
    expected = list(from_singles(keys, rent, max_episode_steps=limit))
    flavours = {"single": expected} | ({} if limit else {"sb3": from_sb3(keys, rent)})
    for mode in AutoresetMode:
        native = gym.make_vec(
            CONTINUOUS, COUNT, scenario=keys, autoreset_mode=mode, max_episode_steps=limit
        )
        makers = [lambda: single(keys, rent, max_episode_steps=limit)] * COUNT
        flavours[f"native {mode}"] = from_vector(VectorPortRent(native) if rent else native)
        flavours[f"sync {mode}"] = from_vector(SyncVectorEnv(makers, autoreset_mode=mode))
    assert {what for events in expected for what, _, _ in events} == {"reset", "step", "end"}
    for flavour, stations in flavours.items():
        for found, wanted in zip(stations, expected, strict=True):
            for (what, reward, info), event in zip(found[:STEPS], wanted[:STEPS], strict=True):
                assert info.keys() == info_keys | ({"profit"} if rent else set()), flavour
                assert (what, pytest.approx(reward, abs=1e-4), info) == event, flavour
        infos = [id(info) for events in stations for _, _, info in events]
        assert len(set(infos)) == len(infos), flavour


@pytest.mark.parametrize("car_infos", [False, True])
def test_no_two_stations_share_an_info(car_infos):
    envs = StationVecEnv(3, MIXED, car_infos=car_infos)
    envs.reset()
    infos = [*envs.reset_infos, *envs.step(np.ones((3, 2)))[3], *envs.step(np.ones((3, 2)))[3]]
    assert not any(one is other for one, other in combinations(infos, 2))
