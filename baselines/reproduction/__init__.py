"""The experiments of arXiv:1705.02116 run again, and a verdict on each of its claims."""

from baselines.reproduction.claims import all_claims
from baselines.reproduction.experiments import Findings, run_experiments
from baselines.reproduction.verdicts import Claim

__all__ = ["Claim", "Findings", "all_claims", "run_experiments"]
