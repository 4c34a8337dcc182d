"""A scenario as the kernel reads it. Nothing here changes in an episode.

A field that has the name of a scenario's key is filled from that key, with infinity for None.
A field named `seen_...` holds a value on the scale that the observation shows it on.
"""

import numpy as np

from ev_station_env.kernel.drivers import TRAIT_FIELDS
from ev_station_env.kernel.records import record

MAX_CAR_FEATURES = 9

SITE = record(
    ("close_min", np.float64),  # The episode's length
    ("start_min", np.float64),  # The minute of the day at which it opens
    ("lead_min", np.float64),  # How long the first of `World.periods` has run by then
    ("periods_per_day", np.int64),  # The rows of `World.periods` for each kind of day
    ("parking_spaces", np.int64),  # Room for cars, charging or waiting
    ("price_min", np.float64),  # The price of the lowest action
    ("price_max", np.float64),  # The price of the highest action
    ("wait_penalty_per_min", np.float64),  # The cost of a delay of one minute
    ("wait_penalty_exponent", np.float64),  # The power to which a delay is raised
    ("rejection_penalty", np.float64),  # The cost of a car that leaves uncharged
    ("may_leave", np.bool_),  # Whether any class may leave on the price or the wait
    ("driver_known", np.bool_),  # Whether a policy sees the arriving car's class
    ("has_markets", np.bool_),  # Whether any kind of day has a `walk_away_scale`
    ("several_classes", np.bool_),  # Whether a car's class has to be drawn
    ("replayed", np.bool_),  # Whether the cars come from `World.logged`
    ("metered", np.bool_),  # Whether each station keeps its latest charge's profile
    ("logged_price", np.float64),  # In a replay, the price that its drivers accepted; or 0
    ("limit_kwh", np.float64),  # The most that the grid gives in a minute
    ("export_price_per_kwh", np.float64),  # What unused sun earns
    ("energy_cost_rise_per_kw", np.float64),  # What each kW drawn adds to the cost of a kWh
    ("demand_charge_per_kw", np.float64),  # What each kW of the episode's peak costs
    ("storage_kwh", np.float64),  # The size of the battery on the site
    ("store_flow_kwh", np.float64),  # The most that it takes or gives in a minute
    ("storage_efficiency", np.float64),  # The share of what it takes that it can give back
    ("taken_per_stored", np.float64),  # The inverse of that
    ("usual_idle_min", np.float64),  # How long the mean car stands after its charge
    # The scales of the observation
    ("backlog_scale_min", np.float64),  # The backlog that is shown as one half
    ("power_scale_kw", np.float64),  # The power that is shown as 1
    ("usable_limit_kwh", np.float64),  # `limit_kwh`, or what all ports can take if that is less
    ("car_features", np.int64),  # How many of a class's `seen_features` are shown
    # The columns at which the observation's optional parts begin, or `ABSENT`
    ("outlook_at", np.int64),  # The features that look ahead
    ("free_power_at", np.int64),  # Those of them that give the free power
    ("day_at", np.int64),  # Today's kind
    ("next_day_at", np.int64),  # Tomorrow's kind
    ("peak_at", np.int64),  # The peak so far
    ("store_at", np.int64),  # The store's level, and then what it has to spare
    ("market_at", np.int64),  # Today's `walk_away_scale`, where it is known
    ("answer_at", np.int64),  # The last car's price and its answer, where that scale is hidden
)
ABSENT = 0  # Column 0 always holds a backlog.

PERIOD = record(
    ("period", np.int64),  # An index into the scenario's periods
    ("length_min", np.float64),  # How long it lasts
    ("arrivals_per_min", np.float64),  # Its true traffic
    ("seen_rate", np.float32),  # Its traffic, or the mean day's where traffic is hidden
    ("seen_cost", np.float32),  # Its energy cost
)

DRIVER = record(
    ("share", np.float64),  # Of the arrivals
    ("share_below", np.float64),  # The sum of the shares of the classes before it
    ("number", np.uint64),  # Its index
    *TRAIT_FIELDS,
    ("min_per_kwh", np.float64),  # The time that a kWh takes at its highest power
    ("stay_min", np.float64),  # The least time for which it keeps its port
    ("seen_features", (np.float32, MAX_CAR_FEATURES)),  # The observation's `car_...` features
)

DAY_KIND = record(
    ("share", np.float64),  # Of the days
    ("share_below", np.float64),  # The sum of the shares of the kinds before it
    ("felt_per_price", np.float64),  # Drivers answer a price times this: 1 / `walk_away_scale`
    ("seen_day", np.float32),  # The observation's `day` feature, equal for kinds that look alike
    ("seen_market", np.float32),  # Its `walk_away_scale` feature
)

MINUTE_RATES = record(
    ("cost_per_kwh", np.float64),  # Of energy from the grid
    ("sun_kwh", np.float64),  # What the panels give in this minute
)

LOGGED_CAR = record(
    ("time_min", np.float64),  # Its arrival
    ("driver", np.int64),  # Its class
    ("stay_min", np.float64),  # Its own stay, or else its class's
)
