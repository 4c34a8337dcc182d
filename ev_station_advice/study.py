"""The study of a site, from its log or its scenario to the advice."""

import datetime
import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from ev_station_advice import assumptions
from ev_station_advice.actions import ranking
from ev_station_advice.actions.by_model import harm_of
from ev_station_advice.actions.changes import site_changes
from ev_station_advice.actions.ladders import Costs, could_charge_smartly
from ev_station_advice.background import compile_ahead, compile_smart_charging
from ev_station_advice.billing import Billing
from ev_station_advice.cash import Accounting, CashSimulator, todays_price
from ev_station_advice.logs.sessions.opening import OpenLog
from ev_station_advice.logs.today.charges import Charges
from ev_station_advice.optimum import OptimumShares
from ev_station_advice.pricing import verdict
from ev_station_advice.pricing.search import best_tariffs
from ev_station_advice.remedies import apart
from ev_station_advice.response.choosing import with_response
from ev_station_advice.response.evidence import Evidence, find_evidence, history_warning
from ev_station_advice.response.history import PriceHistory, read_price_history
from ev_station_advice.response.trial import plan_trial
from ev_station_advice.results import (
    Action,
    Advice,
    Case,
    Gain,
    PriceResponse,
    TariffOption,
    Today,
    Trust,
)
from ev_station_advice.sanity import refuse_absurd_gains
from ev_station_advice.site import Site, is_log, load_site
from ev_station_advice.tariff import PostedTariff, TariffKind
from ev_station_advice.today import evaluate_today, logged_peak_kw, logged_today, modelled_today
from ev_station_advice.trust import Sensitivity, hold_out
from ev_station_advice.variants import find_variants
from ev_station_env.errors import (
    InputError,
    check_executor,
    check_progress,
    finite_number,
    whole_number,
)
from ev_station_env.files import PathLike
from ev_station_env.scenario import ScenarioLike
from ev_station_env.seeds import MAX_RUN_SEED

STAGES = 11  # How often `progress` is called


def advise(
    log_or_scenario: ScenarioLike | OpenLog,
    price: float | None = None,
    *,
    price_history: PathLike | None = None,
    port_cost: float | None = None,
    grid_cost: float | None = None,
    storage_cost: float | None = None,
    trial_start: datetime.date | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: Callable[[str], object] | None = None,
    executor: Executor | None = None,
    **options: Any,
) -> Advice:
    """Find what a site earns today, and rank the things that it could do to earn more.

    This is the study behind `ev-station advise`. It prints nothing, and writes only to the caches
    of compiled code and solved optima. The manual's page "Advice from a charging log" has an
    example, and "How the advice is found" has the method.

    Args:
        log_or_scenario: the path of a charging log, or a scenario: a built-in name, a `.toml` file,
            a mapping or a `Scenario`.
        price: today's price for a kWh, without VAT. The amounts paid in a log will do, and so will
            a scenario's `flat_price`.
        price_history: a file of the prices that were posted, with the columns `date` and `price`.
        port_cost: what one port costs a year.
        grid_cost: what each kW of the grid connection costs a year.
        storage_cost: what each kWh of a battery costs a year.
        trial_start: the first day of the trial. By default the next Monday.
        overrides: new values for any keys of the scenario, as `--set` gives them.
        seed: chooses the simulated days, and the order of the trial's prices.
        progress: is called with a few words as each stage begins. `print` will do.
        executor: compiles and solves while the rest of the study runs. Give a process pool to use a
            second core. The result is the same.
        **options: the command's other options, with underscores for hyphens: `site="Riverside"`,
            `visit_elasticity=1.2` and so on. `site`, `where` and `tariff_zone` take a text or a
            list of them. `column`, `tariff_option` and `solar_option` take a mapping.

    Raises:
        InputError: a file or an argument cannot be used. The message names an argument by its
            flag, such as `--port-cost`.
    """
    costs = Costs(
        port=_cost("--port-cost", port_cost),
        grid=_cost("--grid-cost", grid_cost),
        storage=_cost("--storage-cost", storage_cost),
    )
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides must be a mapping of keys to values, not {overrides!r:.60}")
    if not isinstance(price_history, str | os.PathLike | None):
        raise InputError(f"price_history must be the path of a file, not {price_history!r:.60}")
    check_progress(progress)
    check_executor(executor)
    first_trial_day = _date("--trial-start", trial_start)
    seed = whole_number("--seed", seed, 0, MAX_RUN_SEED)
    begin = progress or _say_nothing

    begin("reading the site")
    if executor is not None:
        values = options | {"storage_cost": storage_cost, "port_cost": port_cost}
        given = [name for name, value in values.items() if value is not None]
        executor.submit(compile_ahead, given, is_log(log_or_scenario))
    history = None if price_history is None else read_price_history(price_history)
    site = load_site(log_or_scenario, price, options, overrides or {}, seed)
    _check_site(site, costs, has_history=history is not None)
    if history is not None:
        price = todays_price(site.scenario)
        history = history.beside(price, site.scenario.currency, site.charges.vat_percent)

    begin("measuring the response to price")
    evidence = find_evidence(site.calibration, history) if site.calibration else Evidence()
    site, response = with_response(site, evidence, seed)
    advice = _study(site, response, costs, first_trial_day, seed, begin, executor)
    return replace(advice, warnings=_warnings(site, history))


def _warnings(site: Site, history: PriceHistory | None) -> tuple[str, ...]:
    """What casts doubt on the figures. Each is followed by any options that would settle it."""
    if site.calibration is None:
        return ()
    found = [site.calibration.payments.warning]
    if history is not None:
        found.append(history_warning(site.calibration, history))
    if site.is_pooled:
        found.append(
            f"The log pools {len(site.calibration.sessions.pooled_sites):,} sites. A driver cannot "
            "use another site's ports, and each site has its own peak, so no advice on ports or "
            "power is given. Get that for each site with --each-site."
        )
    return tuple(filter(None, (part for warning in found if warning for part in apart(warning))))


def _cost(flag: str, value: float | None) -> float | None:
    return None if value is None else finite_number(flag, value, 0)


def _date(flag: str, value: datetime.date | str | None) -> datetime.date | None:
    if value is None:
        return None
    try:
        date = datetime.datetime.fromisoformat(str(value).strip()).date()
    except ValueError:
        date = datetime.date.max
    if date.year == datetime.MAXYEAR:  # Which leaves no room for a trial
        raise InputError(f"{flag} must be a date such as 2025-03-31, not {value!r:.60}")
    return date


def _say_nothing(stage: str) -> None:
    """Stands in where no `progress` is given."""


def _check_site(site: Site, costs: Costs, has_history: bool) -> None:
    """Refuse what could not take effect."""
    scenario = site.scenario
    if has_history and site.calibration is None:
        raise InputError("--price-history is for a log, whose sessions show what each price did")
    if scenario.grid_limit_kw is None:
        if costs.grid is not None:
            raise InputError("--grid-cost needs --grid-limit, the connection that you have now")
        if costs.storage is not None and not scenario.demand_charge_per_kw_month:
            raise InputError(
                "--storage-cost needs --grid-limit or --demand-charge, as a battery here only "
                "eases a limit or lowers a peak"
            )
    if not scenario.expected_cars:
        raise InputError("the scenario has no arrivals, so there is nothing to advise on")


def _study(
    site: Site,
    response: PriceResponse,
    costs: Costs,
    first_trial_day: datetime.date | None,
    seed: int,
    begin: Callable[[str], object],
    executor: Executor | None,
) -> Advice:
    scenario = site.scenario
    if executor is not None and could_charge_smartly(scenario):
        executor.submit(compile_smart_charging, site.log is not None)
    logged_sessions = len(site.calibration.sessions) if site.calibration else None
    optimum = OptimumShares(scenario, logged_sessions, executor)

    begin("playing today's price")
    today, cash, accounting = _today(site, seed)

    tariffs = best_tariffs(scenario, accounting, begin)

    begin("varying the patience")
    variants = find_variants(site, seed)

    begin("varying the response to price")
    sensitivity = Sensitivity(variants, response, cash, accounting)
    cases = sensitivity.cases(tariffs)
    stakes = sensitivity.stakes()
    options = {kind: _option(kind, tariff, cash, cases) for kind, tariff in tariffs.items()}
    recommended = verdict.recommended_kind(options, today)
    chosen = options[recommended]
    is_worth_posting = verdict.is_worth_posting(chosen.gain_per_year, today)
    is_worth_posting &= not site.charges.may_hold_vat
    trial = None
    if response.source != "estimated" and not is_worth_posting:
        simulators = [cash, *sensitivity.at_central_patience()]
        trial = plan_trial(site, today, response, simulators, first_trial_day, seed)

    begin("trying changes to the site")
    changes = site_changes(site, variants, costs, accounting, today)
    actions = list(changes.actions)
    if is_worth_posting:
        actions.append(_tariff_action(chosen, cash, today))
    elif trial is not None and trial.is_worth_running:
        actions.append(ranking.trial_action(stakes))
    tariff_gains = (ranking.tariff_action(chosen.gain_per_year), ranking.trial_action(stakes))
    refuse_absurd_gains([*tariff_gains, *actions], today, site)
    to_do, not_worth_it = ranking.ranked(actions, verdict.smallest_gain_that_matters(today))

    begin("testing the advice")
    trust = Trust(
        elasticity=response.elasticity,
        elasticity_of="visits" if assumptions.has_walk_away(scenario) else "energy",
        patience_min=assumptions.patience_min(scenario),
        cases=cases,
        reversed_by=sensitivity.reversals(chosen.tariff)
        if chosen.gain_per_year.central > 0
        else (),
        price_response=response,
        stakes=stakes,
        trial_weeks=trial.weeks if trial else None,
        held_out=hold_out(site.calibration),
    )

    begin("solving for the optimum")
    today, options = _with_shares(today, options, optimum, accounting)
    return Advice(
        warnings=(),
        actions=to_do,
        not_worth_it=not_worth_it,
        withheld=changes.withheld,
        today=today,
        charges=_charges(site),
        options=options,
        recommended=recommended,
        tariff_to_post=chosen.tariff if is_worth_posting else None,
        trial=trial,
        capacity=changes.capacity,
        trust=trust,
        optimum=optimum.optimum,
        rare_long_stays_cut=optimum.rare_long_stays_cut,
        scenario=scenario,
        calibration=site.calibration,
    )


def _tariff_action(option: TariffOption, cash: CashSimulator, today: Today) -> Action:
    before = cash.play()
    after = cash.play(option.tariff)
    growth = float(after.sessions_per_year.mean() / before.sessions_per_year.mean()) - 1
    harm = harm_of(after, before, today)
    return ranking.tariff_action(option.gain_per_year, growth * today.sessions_per_year, harm)


def _charges(site: Site) -> Charges:
    fees = site.charges.fees
    if not fees.idle_fee_per_min:
        return site.charges
    from_plug_in_min = fees.idle_grace_min
    if fees.idle_counts_from == "charge_end" and fees.idle_grace_min:
        from_plug_in_min = site.times.grace_from_plug_in_min(fees)
    return replace(site.charges, idle_from_plug_in_min=from_plug_in_min)


def _today(site: Site, seed: int) -> tuple[Today, CashSimulator, Accounting]:
    """Today's figures, the simulator of the headline gains, and what every simulator shares."""
    log = site.log
    evaluation = evaluate_today(site.scenario, seed)
    billing = Billing.of(site.scenario, evaluation.cars)
    accounting = Accounting(seed, billing, logged_peak_kw(log) if log else None, site.extras)
    cash = CashSimulator(site.scenario, accounting, effort=1)
    today = modelled_today(cash, evaluation, accounting.extras)
    if log is not None:
        today = logged_today(log, today)
    return replace(today, is_energy_cost_assumed=site.is_energy_cost_assumed), cash, accounting


def _option(
    kind: TariffKind, tariff: PostedTariff, cash: CashSimulator, cases: Sequence[Case]
) -> TariffOption:
    central, ci95 = cash.gain_ci95(cash.play(tariff))
    gain = Gain.spanning(central, (case.gain_per_year[kind] for case in cases))
    return TariffOption(tariff=tariff, gain_per_year=gain, gain_ci95=ci95)


def _with_shares(
    today: Today,
    options: Mapping[TariffKind, TariffOption],
    optimum: OptimumShares,
    accounting: Accounting,
) -> tuple[Today, dict[TariffKind, TariffOption]]:
    """A share of the optimum means nothing at a site that loses money."""
    if today.cash_per_year <= 0:
        return today, dict(options)
    tariffs = [None, *(option.tariff for option in options.values())]
    todays_share, *shares = optimum.shares(tariffs, accounting)
    with_shares = {
        kind: replace(option, share_of_optimum=share)
        for (kind, option), share in zip(options.items(), shares, strict=True)
    }
    return replace(today, share_of_optimum=todays_share), with_shares
