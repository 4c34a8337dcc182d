"""Policies that do not learn, and the optimum that they are scored against."""

from baselines.benchmarking import BenchmarkEnv, Score, benchmark, combine_seeds
from baselines.flat import Flat
from baselines.greedy import Greedy
from baselines.joap import JoAP
from baselines.joap_printed import JoAPPrinted
from baselines.joap_tuned import JoAPTuned
from baselines.live import Live
from baselines.one_price import OnePrice
from baselines.optimal import Optimal
from baselines.pace import Pace
from baselines.qba import QBA
from baselines.random_policy import Random
from baselines.rivals.aware import RivalAware
from baselines.rivals.competition import Competition, compete
from baselines.rivals.grids import NotSolvedError
from baselines.rivals.solutions import solve_market
from baselines.rivals.solved import BestReply, Cartel, Equilibrium
from baselines.solver.optimum import Optimum, solve_optimum
from baselines.staircase import Staircase
from baselines.threshold import Threshold

__all__ = [
    "QBA",
    "BenchmarkEnv",
    "BestReply",
    "Cartel",
    "Competition",
    "Equilibrium",
    "Flat",
    "Greedy",
    "JoAP",
    "JoAPPrinted",
    "JoAPTuned",
    "Live",
    "NotSolvedError",
    "OnePrice",
    "Optimal",
    "Optimum",
    "Pace",
    "Random",
    "RivalAware",
    "Score",
    "Staircase",
    "Threshold",
    "benchmark",
    "combine_seeds",
    "compete",
    "solve_market",
    "solve_optimum",
]
