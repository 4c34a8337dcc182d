"""Rival stations that compete for each driver. `baselines.compete` scores policies among them.

view      One station's place in a market: its lone scenario, and what it sees
policy    The base of policies that read their rivals
seating   From a user's policies to one for each station
markets   The compiled batch, which `batch` offers to users
parallel  The PettingZoo environment
seat      One station, for Gymnasium's learners
playing   Policies played on many days
viewing   The stations drawn side by side
"""

from ev_station_env.rivals.batch import MarketBatch
from ev_station_env.rivals.parallel import parallel_env
from ev_station_env.rivals.policy import RivalPolicy
from ev_station_env.rivals.view import station_scenario

__all__ = ["MarketBatch", "RivalPolicy", "parallel_env", "station_scenario"]
