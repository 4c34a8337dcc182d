"""What the amounts paid say: today's tariff and the changes of price, or why they give none."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ev_station_advice.logs.amounts.vat import warning_of
from ev_station_advice.logs.assumptions import Assumptions
from ev_station_advice.logs.bills.fees import Fees
from ev_station_advice.logs.bills.price_steps import Run, tidy
from ev_station_advice.logs.bills.prices import Kind, Prices, find_prices
from ev_station_advice.logs.clock.stamps import iso_date
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.tables.money import are_far_apart
from ev_station_advice.logs.today import payment_words
from ev_station_advice.logs.today.charges import Charges, with_given_fees
from ev_station_env.arrays import Floats, Ints

# By how much --price may differ from a posted price, and from a mean of several.
_TOLERANCE = {"per_kwh": 0.03, "mixed": 0.1}


class PriceStep(NamedTuple):
    """Days on end at one price for a kWh."""

    first_date: str
    last_date: str
    price: float
    sessions: int


@dataclass(frozen=True, eq=False)
class Payments:
    """What the log's amounts say. Prices and fees are before VAT, where its rate is known.

    Attributes:
        kind: "per_kwh" for one posted price at a time; "mixed" for amounts that follow the energy
            at several prices; "per_minute" for those that follow the time; "zero"; "other"; or
            "none" if the log has no amounts.
        price: today's price for a kWh, without any fees, or None if the amounts give none.
        steps: the prices of the whole log, in order. Where they are mixed, each is a mean.
        dates: the days of those steps that have a session, in days since 1970.
        price_by_date: the price of each.
        summary: the sentences that say all this.
        warning: what a reader must know first, as where the amounts hold VAT at an unknown rate,
            or do not bear out the price in use.
        contradicts_the_price: whether they give a price for a kWh that is not the one in use.
        fees: those that the user gave, or else those of the amounts. `session_fee`,
            `idle_fee_per_min` and `idle_grace_min` are attributes of this class too.
        charges: the tariff that the figures count. The amounts' fees count only if their
            price does.
        explained_share: the share of the latest bills that the fitted tariff gives to the cent, or
            None if no tariff fits.
        notes: sentences on the bills that were left out.
    """

    kind: Kind
    price: float | None
    steps: tuple[PriceStep, ...]
    dates: Ints
    price_by_date: Floats
    summary: str
    warning: str | None
    contradicts_the_price: bool = False
    fees: Fees = field(default_factory=Fees)
    charges: Charges = field(default_factory=Charges)
    explained_share: float | None = None
    notes: tuple[str, ...] = ()
    _free_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64), repr=False)
    _absurd_rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64), repr=False)

    @property
    def session_fee(self) -> float:
        """The fee for each session."""
        return self.fees.session_fee

    @property
    def idle_fee_per_min(self) -> float:
        """The fee for each minute after the grace."""
        return self.fees.idle_fee_per_min

    @property
    def idle_grace_min(self) -> float:
        """The minutes that are free of the idle fee."""
        return self.fees.idle_grace_min

    @property
    def vat_percent(self) -> float | None:
        """The rate of VAT, if the file or the user gives it."""
        return self.charges.vat_percent

    def pays(self, sessions: Sessions) -> Floats:
        """For each session, 0 if its driver charged free while others paid, and else 1."""
        return np.isin(sessions.row, self._free_rows, invert=True).astype(np.float64)

    def believed(self, sessions: Sessions) -> Floats:
        """Each session's amount, or NaN where it is unknown or absurd."""
        return np.where(np.isin(sessions.row, self._absurd_rows), np.nan, sessions.paid)

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, but for the arrays."""
        tariff = replace(self.charges, fees=self.fees).to_dict()
        del tariff["idle_from_plug_in_min"]  # Only advice works it out.
        return {
            "kind": self.kind,
            "price": self.price,
            **tariff,
            "explained_share": self.explained_share,
            "steps": [step._asdict() for step in self.steps],
            "summary": self.summary,
            "warning": self.warning,
        }


def read_payments(
    window: Sessions, chosen: Sessions, whole: Sessions, given: Assumptions
) -> Payments:
    """Today's tariff is that at the end of `chosen`. The steps cover the `whole` log."""

    def with_users(fees: Fees) -> Fees:
        return with_given_fees(fees, given.session_fee, given.idle_fee, given.idle_grace)

    found = find_prices(window, chosen, whole, with_users(Fees()), given.power_kw)
    summary = payment_words.summary(found, chosen)
    fitted_fees = found.tariff.fees if found.tariff else Fees()
    differs = given.price != chosen.amounts.steady_rate and _differs(found, given.price)
    # A price in place of amounts that give none stands for their fees too.
    counts_fees = found.price is not None and not _is_far(found, given.price)
    runs = () if _is_far(found, given.price) else found.runs

    vat = chosen.amounts.vat
    bands = () if differs else found.band_starts
    charges = Charges(
        fees=with_users(fitted_fees if counts_fees else Fees()),
        bands=bands,
        bands_by_start=bool(bands and found.bands and not found.bands.by_flow),
        vat_percent=vat.percent,
        may_hold_vat=vat.is_in_doubt,
        is_a_mean=found.is_a_mean and not differs,
    )
    warnings = [
        warning_of(vat, chosen.report.columns.get("paid", "")),
        payment_words.price_warning(found, given.price, summary, chosen) if differs else None,
        payment_words.fee_warning(found, with_users(fitted_fees)),
    ]
    return Payments(
        kind=found.kind,
        price=found.price,
        steps=tuple(map(_step, found.runs)),
        dates=np.array([day for run in runs for day in run.days], dtype=np.int64),
        price_by_date=np.array([tidy(run.price) for run in runs for _ in run.days]),
        summary=summary,
        warning=" ".join(filter(None, warnings)) or None,
        contradicts_the_price=differs and found.price is not None,
        fees=with_users(fitted_fees),
        charges=charges,
        explained_share=found.tariff.exact_share if found.tariff else None,
        notes=tuple(payment_words.notes(found, chosen)),
        _free_rows=found.free_rows if counts_fees else found.free_rows[:0],
        _absurd_rows=found.absurd_rows,
    )


def _differs(found: Prices, given: float | None) -> bool:
    """Whether the amounts fail to bear out a price that the user gave."""
    if given is None or found.kind == "none":
        return False
    return found.price is None or abs(given - found.price) > _TOLERANCE[found.kind] * found.price


def _is_far(found: Prices, given: float | None) -> bool:
    """Whether the amounts must be in another unit than the user's price."""
    return bool(found.price and given and are_far_apart(found.price, given))


def _step(run: Run) -> PriceStep:
    return PriceStep(iso_date(run.days[0]), iso_date(run.days[-1]), tidy(run.price), run.sessions)


def are_before_vat(payments: Payments, sessions: Sessions, price: float | None) -> bool:
    """Whether `--price` shows that amounts whose header is silent never held the VAT taken out."""
    vat = sessions.amounts.vat
    if not (vat.is_taken_out and vat.held == "unsaid" and payments.price and price):
        return False
    return abs(price - payments.price * vat.divisor) < min(
        abs(price - payments.price), _TOLERANCE[payments.kind] * price
    )
