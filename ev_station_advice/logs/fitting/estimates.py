"""What a log does tell: the ports' power, and the sizes of sessions."""

import math
from typing import NamedTuple

import numpy as np

from ev_station_advice.logs.fitting.ports import by_charger
from ev_station_advice.logs.sessions.model import Sessions, Stays
from ev_station_env.arrays import Floats, Ints

_MOST_CUTS = 400
# A class has at least this share, or a handful of outliers would take one of their own.
_LEAST_SHARE = 0.02


class EnergyClass(NamedTuple):
    """Sessions of about one size."""

    share: float
    mean_kwh: float


def effective_power_kw(sessions: Sessions) -> float | None:
    """Energy over the time that ports were held, so that simulated cars hold them as long."""
    known = ~np.isnan(sessions.stay_s)
    if not known.any():
        return None
    return float(3600 * sessions.energy_kwh[known].sum() / sessions.stay_s[known].sum())


def charger_powers_kw(sessions: Sessions) -> list[float]:
    """The effective power of each charger that has sessions enough to tell."""
    stays = Stays.known(sessions.start_s, sessions.stay_s, sessions.charger)
    energy_kwh = sessions.energy_kwh[~np.isnan(sessions.stay_s)]
    groups = [rows for rows in by_charger(stays) if len(rows) >= 20]
    return [3600 * energy_kwh[rows].sum() / stays.stay_s[rows].sum() for rows in groups]


def energy_classes(energy_kwh: Floats, most: int) -> list[EnergyClass]:
    """At most `most` groups of sessions by size, with the least squared error.

    This is k-means, which in one dimension dynamic programming solves exactly. The classes' mean
    is the log's.
    """
    ordered = np.sort(energy_kwh)
    cuts = _possible_cuts(ordered)
    # Entry [i, j] of these is for a class of the sessions from cut i to cut j.
    sum_before_cut = np.concatenate([[0.0], np.cumsum(ordered)])[cuts]
    sums = sum_before_cut[None, :] - sum_before_cut[:, None]
    counts = cuts[None, :] - cuts[:, None]
    # The squared error is least where the classes' sum of count × mean² is greatest.
    score = sums**2 / np.maximum(counts, 1)
    score[counts < _LEAST_SHARE * len(ordered)] = -math.inf

    best_up_to_cut = score[0]
    # For each class after the first: by the cut at which it ends, the best one to start at.
    best_starts = []
    for _ in range(most - 1):
        with_one_more = best_up_to_cut[:, None] + score
        if with_one_more[:, -1].max() == -math.inf:
            break
        best_up_to_cut = with_one_more.max(axis=0)
        best_starts.append(with_one_more.argmax(axis=0))

    boundaries: list[int] = []
    cut = len(cuts) - 1
    for best_start in reversed(best_starts):
        cut = best_start[cut]
        boundaries.insert(0, cuts[cut])
    groups = np.split(ordered, boundaries)
    return [EnergyClass(len(group) / len(ordered), float(group.mean())) for group in groups]


def _possible_cuts(ordered_kwh: Floats) -> Ints:
    """The places at which a class may begin or end, both ends included."""
    # Sizes within 0.1% are alike, and a long log is cut only at some hundred quantiles.
    size_band = np.floor(np.log(ordered_kwh) * 1000)
    changes = np.flatnonzero(np.diff(size_band)) + 1
    step = max(1, len(changes) // _MOST_CUTS)
    return np.concatenate([[0], changes[::step], [len(ordered_kwh)]])


def driver_for(
    energy_class: EnergyClass, price: float, elasticity: float, battery_kwh: float | None = None
) -> dict[str, float]:
    """The keys of a driver who buys the class's mean energy at `price`, with this elasticity there.

    Demand is d = ln(choke/price)/β, so its elasticity is 1/(βd). At any price, the driver buys
    at most `battery_kwh`, by default twice as much.
    """
    beta = 1 / (elasticity * energy_class.mean_kwh)
    battery_kwh = battery_kwh or 2 * energy_class.mean_kwh
    choke_price = price * math.exp(1 / elasticity)
    return {
        "share": energy_class.share,
        "battery_kwh": battery_kwh,
        "full_utility": choke_price * -math.expm1(-beta * battery_kwh) / beta,
        "beta_per_kwh": beta,
    }
