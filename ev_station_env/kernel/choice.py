"""A driver's choice among rival stations, which is a nested logit. This is its one definition.

With k the class's steepness and σ the market's distinctness, each station that is open to the
driver has the pull x = (walk-away price / price)^(k/σ). With S the sum of those, the driver stops
with the chance S^σ / (1 + S^σ), and then picks a station in proportion to its pull. At one station
that is `drivers.chance_to_accept`. Pulls are kept as logarithms, as k/σ may be large.
"""

from typing import Any

from ev_station_env.kernel.compiling import formula
from ev_station_env.kernel.numerics import exp, log

NO_PULL = -1e300  # The logarithm of a closed station's


@formula
def log_pull(traits: Any, distinctness: float, price: Any) -> Any:
    """ln x. `traits` is as for `kernel.drivers`, and holds the station's appeal."""
    return -traits.walk_away_steepness / distinctness * log(price / traits.walk_away_price)


@formula
def chance_to_stop(distinctness: float, log_of_total_pull: Any) -> Any:
    """That the driver charges at any of the open stations."""
    return 1 / (1 + exp(-distinctness * log_of_total_pull))
