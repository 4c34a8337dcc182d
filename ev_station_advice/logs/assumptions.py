"""What a log cannot tell, and so the user must."""

from dataclasses import dataclass

from ev_station_env.errors import InputError, finite_number, suggest, whole_number
from ev_station_env.scenario.log_settings import flag
from ev_station_env.scenario.model import MAX_DRIVERS
from ev_station_env.scenario.stations import MAX_PORTS, MAX_SPACES

# A seller's best price is ε/(ε − 1) times its cost. These two defaults make that today's price,
# so that no gain is conjured from an assumption.
ELASTICITY = 1.5
COST_SHARE = 1 / 3
WAIT_KWH_PER_HOUR = 15.0
PRICE_SPREAD = 0.3
SPACES_PER_PORT = 5
CLASSES = 3
MODELS = ("paper", "site")
# The site model's defaults. Its visit elasticity is the one that makes today's price the best.
SITE_ELASTICITY = 0.2
SITE_CLASSES = 8
PATIENCE_MIN = 15.0
VISIT_ELASTICITIES = (0.1, 20.0)
_SITE_ONLY = ("visit_elasticity", "patience", "grid_limit", "demand_charge", "export_price")
_RANGES = {
    "price": (1e-4, 1e5),
    "elasticity": (0.1, 20),
    "power_kw": (0.01, 1e4),
    "wait_cost": (0, 1e6),
    "price_min": (0, 1e6),
    "price_max": (0, 1e6),
    "energy_cost": (-1e6, 1e6),
    "export_price": (-1e6, 1e6),
    "visit_elasticity": VISIT_ELASTICITIES,
    "patience": (0.01, 1e5),
    "grid_limit": (0.1, 1e7),
    "demand_charge": (0, 1e6),
    "vat": (0, 50),
    "session_fee": (0, 1e7),
    "idle_fee": (0, 1e6),
    "idle_grace": (0, 1e4),
}
_LARGEST_COUNTS = {"ports": MAX_PORTS, "spaces": MAX_SPACES, "classes": MAX_DRIVERS}


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The `calibrate` options of the same names. None takes the default, or the log's own value."""

    price: float | None
    """Today's price for a kWh, at which the log's drivers bought what they did. None takes the one
    that the log's amounts give."""
    elasticity: float | None = None
    """The percentage less that a driver buys for each 1% more in price. By default 1.5, or 0.2
    in the site model."""
    wait_cost: float | None = None
    """The cost of a minute's wait. By default an hour's wait costs the price of 15 kWh, or nothing
    in the site model, whose drivers leave instead."""
    energy_cost: float | None = None
    """The cost of a kWh, where no tariff is given. By default a third of the price."""
    price_min: float | None = None
    """The lowest price that a policy may quote. By default 30% under today's price."""
    price_max: float | None = None
    """The highest price that a policy may quote. By default 30% over today's price."""
    currency: str | None = None
    """A label for amounts of money. By default the tariff's, or else the log's."""
    ports: int | None = None
    """How many cars can charge at once. By default the number that the log shows."""
    power_kw: float | None = None
    """A port's power. Where the log does not tell charging from parking, cars charge at it and then
    stand idle. By default each charge is as slow as the log allows."""
    spaces: int | None = None
    """Parking spaces, the ports' own included. By default five for each port."""
    classes: int | None = None
    """The most driver classes. By default 3, or 8 in the site model."""
    model: str = "paper"
    """Either "paper", or "site" for drivers who leave, days that differ and power."""
    visit_elasticity: float | None = None
    """The percentage fewer drivers who stop for each 1% more in price."""
    patience: float | None = None
    """A driver's mean patience in minutes. By default 15."""
    grid_limit: float | None = None
    """The most that the site may draw, in kW."""
    demand_charge: float | None = None
    """The monthly charge for each kW of the peak."""
    export_price: float | None = None
    """What a kWh of unused sun earns."""
    vat: float | None = None
    """The rate of VAT in percent. The log's amounts are taken to hold it, unless they show not."""
    session_fee: float | None = None
    """What a driver pays for each session, before VAT. By default what the amounts show."""
    idle_fee: float | None = None
    """What a driver pays for each idle minute after the grace, before VAT."""
    idle_grace: float | None = None
    """The idle minutes that are free."""

    def __post_init__(self) -> None:
        self._check_model()
        self._check_numbers()
        if self.currency is not None and not 1 <= len(self.currency.strip()) <= 20:
            raise InputError(f"--currency must be a short label such as EUR, not {self.currency!r}")
        if self.price is not None:
            self._check_price_range(self.price)

    def _check_price_range(self, price: float) -> None:
        low, high = self.price_range
        if not low <= price <= high:
            raise InputError(
                f"today's price, {price:g}, must lie between --price-min and --price-max, which "
                f"are {low:g} and {high:g}"
            )

    def _check_model(self) -> None:
        if self.model not in MODELS:
            raise InputError(f"unknown --model {self.model!r}: {suggest(str(self.model), MODELS)}")
        if self.model == "site":
            return
        for name in _SITE_ONLY:
            if getattr(self, name) is not None:
                raise InputError(f"{flag(name)} needs --model site")

    def _check_numbers(self) -> None:
        if self.price is not None and finite_number("--price", self.price) <= 0:
            raise InputError(
                f"--price must be above 0, not {self.price:g}. Where charging is free, give the "
                "price at which you expect drivers to buy what they take now"
            )
        for name, (low, high) in _RANGES.items():
            value = getattr(self, name)
            if value is not None and not low <= finite_number(flag(name), value) <= high:
                raise InputError(f"{flag(name)} must be from {low:g} to {high:g}, not {value:g}")
        if self.vat is not None and 0 < self.vat < 1:
            raise InputError(f"--vat is in percent: give {100 * self.vat:g}, not {self.vat:g}")
        for name, most in _LARGEST_COUNTS.items():
            count = getattr(self, name)
            if count is not None:
                whole_number(flag(name), count, 1, most)

    @property
    def price_range(self) -> tuple[float, float]:
        """The lowest and highest price that a policy may quote."""
        if self.price is None:
            raise InputError("the range of prices follows from today's price, which is not given")
        low = self.price * (1 - PRICE_SPREAD) if self.price_min is None else self.price_min
        high = self.price * (1 + PRICE_SPREAD) if self.price_max is None else self.price_max
        return low, high
