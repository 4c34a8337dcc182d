"""Stable-Baselines3 agents. This file stays out of the wheel, so it must hold no code."""
