"""The whole of the advice, and its JSON."""

import dataclasses
import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from baselines import Optimum
from ev_station_advice.logs import Calibration
from ev_station_advice.logs.today.charges import Charges
from ev_station_advice.results.actions import Action
from ev_station_advice.results.options import CapacityOption, TariffOption
from ev_station_advice.results.response import Trial
from ev_station_advice.results.today import Today
from ev_station_advice.results.trust import Trust
from ev_station_advice.tariff import PostedTariff, TariffKind
from ev_station_env.evaluation.results import json_number
from ev_station_env.scenario import Scenario

FORMAT = 2


@dataclass(frozen=True, kw_only=True)
class Advice:
    """What a site earns today, and what it could do to earn more.

    Attributes:
        warnings: sentences to read first, as where the amounts paid contradict the price.
        actions: the things to do that can matter at this site, from the largest central gain.
        not_worth_it: the best action of each other kind that was tried.
        withheld: sentences on the advice that the log cannot support, such as removing ports.
        today: the site at today's price.
        charges: today's fees, time bands and VAT. Every tariff below keeps those fees.
        options: the best tariff of each kind: "one_price", "time_of_use" (up to three time bands)
            and "live" (bands, and surcharges as the site fills).
        recommended: of the kinds that OCPI can state, the simplest that earns 80% of the best
            one's gain. That gain may be too small or too doubtful to act on.
        tariff_to_post: the recommended tariff if it gains under every assumption and by enough to
            matter. None means that today's price should stay.
        trial: a schedule that would measure the response to price, unless the log already has or
            a new tariff is advised.
        capacity: what other ports and grid connections would earn. Pooled sites have none.
        trust: the assumptions, and how much rests on them.
        optimum: the most that any pricing could earn on the model, or an upper bound on it.
        rare_long_stays_cut: whether a few very long stays were shortened for the optimum, and for
            the shares of it.
        scenario: the model of the site that was played.
        calibration: how the log was read and fitted, or None if a scenario was given.
    """

    warnings: tuple[str, ...]
    actions: tuple[Action, ...]
    not_worth_it: tuple[Action, ...] = field(repr=False)
    withheld: tuple[str, ...] = ()
    today: Today
    charges: Charges = field(default_factory=Charges)
    options: Mapping[TariffKind, TariffOption]
    recommended: TariffKind
    tariff_to_post: PostedTariff | None
    trial: Trial | None
    capacity: tuple[CapacityOption, ...]
    trust: Trust
    optimum: Optimum
    rare_long_stays_cut: bool
    scenario: Scenario = field(repr=False)
    calibration: Calibration | None = field(repr=False)

    @property
    def currency(self) -> str:
        """The label of every amount. It is "XXX" where nothing names the currency."""
        return self.scenario.currency

    def to_dict(self) -> dict[str, Any]:
        """The object that `ev-station advise --json` prints, without the command's `sentences`."""
        return {
            "format": FORMAT,
            "currency": self.currency,
            "warnings": list(self.warnings),
            "actions": _as_json(self.actions),
            "not_worth_it": _as_json(self.not_worth_it),
            "withheld": list(self.withheld),
            "today": _as_json(self.today),
            "charges": self.charges.to_dict(),
            "options": {kind: _option_as_json(option) for kind, option in self.options.items()},
            "recommended": self.recommended,
            "tariff_to_post": self.tariff_to_post.to_dict() if self.tariff_to_post else None,
            "trial": _as_json(self.trial),
            "capacity": _as_json(self.capacity),
            "trust": _trust_as_json(self.trust),
            "optimum": self.optimum.to_dict() | {"rare_long_stays_cut": self.rare_long_stays_cut},
            "scenario": self.scenario.to_dict(),
            "calibration": self.calibration.to_dict() if self.calibration else None,
        }


def _option_as_json(option: TariffOption) -> dict[str, Any]:
    return option.tariff.to_dict() | {
        "gain_per_year": _as_json(option.gain_per_year),
        "gain_ci95": option.gain_ci95,
        "share_of_optimum": option.share_of_optimum,
    }


def _trust_as_json(trust: Trust) -> dict[str, Any]:
    reversals = {f"{each.assumption}_{each.side}": each.value for each in trust.reversed_by}
    return {**_as_json(trust), "reversed_by": reversals}


def _as_json(value: Any) -> Any:
    """Results as plain JSON values, with a key for each field."""
    if dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _as_json(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    return json_number(value)
