"""Tiny training runs, and what to compare of them."""

import json
import signal

import torch

COMMON = {"steps": 4096, "num_envs": 32, "validations": 4, "validation_cars": 1500}
OFF_POLICY = {**COMMON, "learning_starts": 512, "buffer_size": 2048, "batch_size": 64}
TINY = {
    "ppo": {**COMMON, "n_steps": 8, "batch_size": 128},
    "dqn": {**OFF_POLICY, "target_update_interval": 320},
    "sac": {**OFF_POLICY, "ent_coef": "auto"},
}


def weights(agent):
    return torch.cat([value.flatten() for value in agent.network.state_dict().values()])


def curve(folder):
    points = json.loads((folder / "run.json").read_text())["learning_curve"]
    return [(point["steps"], point["profit_per_hour"]) for point in points]


def interrupt_at(steps):
    def progress(done, total, profit):
        if done >= steps:
            signal.raise_signal(signal.SIGINT)

    return progress
