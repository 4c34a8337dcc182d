"""What a driver pays beside the energy."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ev_station_env.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class Fees:
    """Fees before VAT. Each is 0 where there is none.

    Attributes:
        session_fee: for each session.
        time_fee_per_min: for each minute, from the first.
        time_fee_counts: whether those are the minutes of the "stay", or only of the "charging".
        idle_fee_per_min: for each minute after the grace.
        idle_grace_min: the minutes that are free of that fee.
        idle_counts_from: whether the grace begins at the "charge_end", or already at "plug_in".
    """

    session_fee: float = 0.0
    time_fee_per_min: float = 0.0
    time_fee_counts: Literal["stay", "charging"] = "stay"
    idle_fee_per_min: float = 0.0
    idle_grace_min: float = 0.0
    idle_counts_from: Literal["charge_end", "plug_in"] = "charge_end"

    def __bool__(self) -> bool:
        return bool(self.session_fee) or self.counts_minutes

    @property
    def counts_minutes(self) -> bool:
        """Whether any fee is for time."""
        return bool(self.time_fee_per_min or self.idle_fee_per_min)

    def of(
        self, stay_min: Floats, charging_min: Floats, held_back_min: Floats | float = 0.0
    ) -> Floats:
        """What each session pays. Time for which the site holds its charge back is not idle."""
        timed_min = stay_min if self.time_fee_counts == "stay" else charging_min
        idle_fees = self.idle_fee_per_min * self.idle_min(stay_min, charging_min + held_back_min)
        return self.session_fee + self.time_fee_per_min * timed_min + idle_fees

    def idle_min(self, stay_min: Floats, charging_min: Floats) -> Floats:
        """The minutes for which each pays the idle fee."""
        counted_min = stay_min if self.idle_counts_from == "plug_in" else stay_min - charging_min
        return np.maximum(counted_min - self.idle_grace_min, 0.0)

    def in_words(self, times: float = 1.0) -> list[str]:
        """A phrase for each fee. `times` adds VAT to them."""
        phrases = []
        if self.session_fee:
            phrases.append(f"{price_text(times * self.session_fee)} a session")
        if self.time_fee_per_min:
            minute = "plugged in" if self.time_fee_counts == "stay" else "of charging"
            phrases.append(f"{price_text(times * self.time_fee_per_min)} for each minute {minute}")
        if self.idle_fee_per_min:
            phrases.append(f"{price_text(times * self.idle_fee_per_min)} {self._idle_minutes()}")
        return phrases

    def _idle_minutes(self) -> str:
        if self.idle_counts_from == "charge_end":
            after = f" after {self.idle_grace_min:g}" if self.idle_grace_min else ""
            return f"for each idle minute{after}"
        hours = self.idle_grace_min / 60
        free = f"{hours:.2g} free hours" if hours >= 2 else f"{self.idle_grace_min:g} free minutes"
        return f"for each minute plugged in after {free}"


def price_text(price: float) -> str:
    """In cents, or more finely where it needs that."""
    is_in_cents = abs(round(price, 2) - price) < 5e-5 * price or not price
    return f"{price:.2f}" if is_in_cents or price >= 100 else f"{price:.4g}"
