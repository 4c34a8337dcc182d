"""What the keys of a scenario mean for the code that plays it."""

# Keys that change nothing in an episode.
LABELS = ("format", "name", "currency", "flat_price", "log")

# With any of these, a driver may leave on the price, or on the delay. They act only through
# `kernel.drivers`, so the solver, the belief and the tuners take in whatever is listed here.
PRICE_KEYS = ("walk_away_price", "acceptance_curve")
LEAVING_KEYS = (*PRICE_KEYS, "patience_min", "patience_curve")
# With any of these, revenue may have corners and several peaks.
PRICE_CURVE_KEYS = ("demand_curve", "acceptance_curve")
CURVE_KEYS = (*PRICE_CURVE_KEYS, "patience_curve", "wait_penalty_curve")
# Keys of a driver class that the paper's model does not have. With any of them, a policy that
# knows the class sees more of the car.
CLASS_KEYS = (*LEAVING_KEYS, "demand_curve", "charging_curve")
# With any of these, a car's charge or its cost depends on what the other cars draw.
SHARED_POWER_KEYS = (
    "solar_kw",
    "grid_limit_kw",
    "energy_cost_rise_per_kw",
    "demand_charge_per_kw_month",
    "storage_kwh",
)
# With any of these, the kernel works a charge out minute by minute.
POWER_KEYS = ("charging_curve", "smart_charging", *SHARED_POWER_KEYS)
# With any of these, a scenario leaves the paper's model. A key that only adjusts one of them, as
# `walk_away_steepness` does, is not listed.
BEYOND_PAPER_KEYS = (
    *CLASS_KEYS,
    "stay_min",
    "smart_charging",
    "driver_known",
    "days",
    *SHARED_POWER_KEYS,
)

# The first release wrote these keys even at their defaults. Never add to them: see `stable_keys`.
ALWAYS_WRITTEN = (
    "format",
    "name",
    "currency",
    "wait_penalty_exponent",
    "rejection_penalty",
    "start",
    "hours",
    "arrival_scale",
    "drivers.share",
    "log.speed",
    "log.where",
    "log.days",
    "log.columns",
)
