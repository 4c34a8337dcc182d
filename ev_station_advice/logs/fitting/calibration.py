"""From a charging log and a price file to a scenario."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ev_station_advice.logs.assumptions import Assumptions
from ev_station_advice.logs.clock.stamps import DAY_S, iso_date
from ev_station_advice.logs.fitting import wording
from ev_station_advice.logs.fitting.demand import simulate
from ev_station_advice.logs.fitting.fit import Fit, check_fit
from ev_station_advice.logs.fitting.inputs import fit_inputs
from ev_station_advice.logs.fitting.match import Match
from ev_station_advice.logs.fitting.paper_model import paper_keys
from ev_station_advice.logs.fitting.scenario_text import scenario_text
from ev_station_advice.logs.fitting.site_model import fit_site
from ev_station_advice.logs.prices.tariffs import Tariff, read_tariff
from ev_station_advice.logs.sessions.model import Sessions
from ev_station_advice.logs.sessions.opening import LogSource, OpenLog
from ev_station_advice.logs.sessions.reading import read_log
from ev_station_advice.logs.solar import Solar, read_solar
from ev_station_advice.logs.today.figures import LogToday, measure_today
from ev_station_advice.logs.today.payments import Payments, are_before_vat, read_payments
from ev_station_advice.logs.today.window import Window, choose_window
from ev_station_env.arrays import Floats
from ev_station_env.errors import InputError
from ev_station_env.evaluation.results import mean_ci95
from ev_station_env.files import PathLike
from ev_station_env.policy import Predictor
from ev_station_env.scenario.log_settings import LogSettings, TariffSettings
from ev_station_env.scenario.model import Scenario

_LEAST_DAYS_TO_HOLD_OUT = 14


class _Findings(NamedTuple):
    """What the files say, apart from any model."""

    window: Window
    payments: Payments
    today: LogToday
    fitted: Sessions
    whole_log: Sessions
    solar: Solar | None


@dataclass(frozen=True)
class Calibration:
    """A fitted scenario, and how it came about.

    Attributes:
        scenario: the fitted `Scenario`.
        toml: the text of its file, with comments.
        assumptions: sentences that say what was assumed.
        notes: sentences about the log that deserve attention.
    """

    scenario: Scenario
    toml: str
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    _sessions: Sessions = dataclasses.field(repr=False)  # Those in the user's dates
    _tariff: Tariff | None = dataclasses.field(repr=False)
    _match: Match | None = dataclasses.field(default=None, repr=False)  # Of the site model
    _refit: Callable[[Sessions], "Calibration"] | None = dataclasses.field(
        default=None, repr=False, compare=False
    )
    _findings: _Findings | None = dataclasses.field(default=None, repr=False, compare=False)

    @property
    def window(self) -> Window:
        """The dates that stand for today, and the log's totals by week."""
        return self._found.window

    @property
    def payments(self) -> Payments:
        """What the amounts paid say of the price."""
        return self._found.payments

    @property
    def today(self) -> LogToday:
        """The window's figures, by arithmetic alone."""
        return self._found.today

    @property
    def sessions(self) -> Sessions:
        """The fitted sessions: the window's, or for the paper's model all in the chosen dates."""
        return self._found.fitted

    @property
    def chosen_sessions(self) -> Sessions:
        """The sessions in the chosen dates, of which the window may be only the last."""
        return self._sessions

    @property
    def whole_log(self) -> Sessions:
        """The site's sessions on every date."""
        return self._found.whole_log

    @property
    def _found(self) -> _Findings:
        assert self._findings is not None  # `calibrate` always gives them.
        return self._findings

    def hold_out(self) -> dict[str, Any] | None:
        """Hold back the last third of the fitted days, fit the log without them, and predict them.

        Gives the days on each side and, for `sessions_per_day` and `energy_kwh_per_day`, what was
        `predicted` and `logged`, with the latter's `ci95`. None if the log has under two weeks.
        """
        whole_days = self.sessions.whole_days
        if len(whole_days) < _LEAST_DAYS_TO_HOLD_OUT or self._refit is None:
            return None
        cut_s = float(whole_days[len(whole_days) * 2 // 3]) * DAY_S
        earlier = self._sessions.between(-np.inf, cut_s)
        held_out = self.sessions.between(cut_s, np.inf)
        if len(earlier) < 2 or len(held_out) < 2:
            return None
        fitted = self._refit(earlier)
        predicted = simulate(fitted.scenario)
        daily_sessions = held_out.by_day()
        daily_kwh = held_out.by_day(held_out.energy_kwh)
        weights = self._hour_weights(held_out)[held_out.coverage.is_whole_day].mean(axis=1)
        return {
            "days_fitted": len(fitted.sessions.whole_days),
            "days_held_out": len(daily_sessions),
            "sessions_per_day": _beside(predicted.sessions_per_day, daily_sessions, weights),
            "energy_kwh_per_day": _beside(predicted.energy_kwh_per_day, daily_kwh, weights),
        }

    def check_fit(self, make_policy: Callable[[Scenario], Predictor], seed: int = 0) -> Fit:
        """Compare the log's mean day with that of the fitted scenario.

        Args:
            make_policy: makes the policy to simulate from a scenario, as `baselines.Flat` does.
            seed: chooses the simulated days.
        """
        weights = self._hour_weights(self.sessions)
        return check_fit(self.sessions, weights, self.scenario, make_policy, seed)

    def _hour_weights(self, sessions: Sessions) -> Floats:
        """The site model counts each day of the week as often as it comes, the paper's each day."""
        coverage = sessions.coverage
        return coverage.year_weights if self._match else coverage.hours.astype(np.float64)

    def to_dict(self) -> dict[str, Any]:
        """The object that `calibrate --json` prints."""
        sessions = self._sessions
        solar = self._found.solar
        report = sessions.report
        return {
            "sessions_used": len(sessions),
            "sessions_skipped": report.skipped,
            "skipped_rows": report.skipped_rows,
            "energy_kwh": round(float(sessions.energy_kwh.sum()), 6),
            "starts_by_hour": sessions.by_hour().astype(int).tolist(),
            "energy_cost_by_hour": [period.energy_cost_per_kwh for period in self.scenario.periods],
            "site": sessions.site,
            "first_start": _iso_time(sessions.start_s[0]),
            "last_start": _iso_time(sessions.start_s[-1]),
            "days_recorded": sessions.coverage.days,
            "gaps": [[iso_date(first), iso_date(last)] for first, last in sessions.coverage.gaps],
            "columns": report.columns,
            "read_as": report.choices,
            "tariff": self._tariff.to_dict() if self._tariff else None,
            "solar": solar.to_dict() if solar else None,
            "window": self.window.to_dict(),
            "payments": self.payments.to_dict(),
            "today": self.today.to_dict(),
            "scenario": self.scenario.to_dict(),
            "model": "site" if self._match else "paper",
            "match": self._match.to_dict() if self._match else None,
            "assumptions": list(self.assumptions),
            "notes": list(self.notes),
        }


def calibrate(
    log: LogSource,
    assumptions: Assumptions,
    settings: LogSettings | None = None,
    *,
    since: str | None = None,
    until: str | None = None,
    tariff: PathLike | None = None,
    tariff_settings: TariffSettings | None = None,
    solar: PathLike | None = None,
    solar_options: Mapping[str, str] | None = None,
    seed: int = 0,
) -> Calibration:
    """Fit a scenario to a charging log.

    Args:
        log: a CSV, XLSX or JSON file with a row for each charging session.
        assumptions: today's price, the model to fit, and what a log cannot tell.
        settings: which rows to use, and how to read them where the file is ambiguous.
        since: the first day to use, as an ISO date.
        until: the last day to use.
        tariff: a file of market or supplier prices.
        tariff_settings: how to read it.
        solar: a file of the site's solar output. It needs the site model.
        solar_options: how to read it, as the keys of `--solar-option`.
        seed: of the simulations that fit the site model.

    Returns:
        The fitted scenario, with its assumptions and notes.
    """
    settings = settings or LogSettings()
    tariff_settings = tariff_settings or TariffSettings()
    solar_options = solar_options or {}
    _check_tariff_options(tariff, tariff_settings, assumptions)
    _check_solar_options(solar, solar_options, assumptions)
    sessions, whole_log = read_log(log, settings, since, until, to_fit=True, vat=assumptions.vat)
    sources = _Sources(
        log_path=log.path if isinstance(log, OpenLog) else log,
        whole_log=whole_log,
        has_dates=since is not None or until is not None,
        settings=settings,
        tariff_path=tariff,
        tariff=read_tariff(tariff, tariff_settings, sessions.timezone) if tariff else None,
        solar=read_solar(solar, sessions.timezone, **solar_options) if solar else None,
        seed=seed,
    )
    return _fit(sources, assumptions, sessions)


def _check_tariff_options(
    tariff: PathLike | None, tariff_settings: TariffSettings, assumptions: Assumptions
) -> None:
    if tariff and assumptions.energy_cost is not None:
        raise InputError("give either --tariff or --energy-cost, not both")
    if not tariff and tariff_settings != TariffSettings():
        raise InputError("--tariff-zone and --tariff-option describe --tariff, which is not given")


def _check_solar_options(
    solar: PathLike | None, solar_options: Mapping[str, str], assumptions: Assumptions
) -> None:
    if solar and assumptions.model != "site":
        raise InputError("--solar needs --model site")
    if not solar and solar_options:
        raise InputError("--solar-option describes --solar, which is not given")
    if not solar and assumptions.export_price is not None:
        raise InputError("--export-price is for the sun of --solar, which is not given")


class _Sources(NamedTuple):
    """What stays the same when other sessions of the same log are fitted."""

    log_path: PathLike
    whole_log: Sessions
    has_dates: bool
    settings: LogSettings
    tariff_path: PathLike | None
    tariff: Tariff | None
    solar: Solar | None
    seed: int


def _fit(sources: _Sources, given: Assumptions, chosen: Sessions) -> Calibration:
    """Fit the site model to the window within the `chosen` sessions, or the paper's to them all."""
    window, recent = choose_window(chosen, sources.whole_log, sources.has_dates)
    sessions = recent if given.model == "site" else chosen
    payments = read_payments(recent, chosen, sources.whole_log, given)
    if are_before_vat(payments, chosen, given.price):
        whole_log = sources.whole_log.as_before_vat()
        return _fit(sources._replace(whole_log=whole_log), given, chosen.as_before_vat())
    notes = [payments.warning] if payments.warning else []
    notes += payments.notes
    for reading in (sessions, sources.tariff, sources.solar):
        if reading is not None:
            notes += reading.report.notes
    if sources.solar:
        notes += wording.solar_cautions(sources.solar)
    notes += wording.window_notes(window, given.model)
    notes += wording.cautions(sessions)

    inputs = fit_inputs(given, sessions, chosen, payments, sources.tariff, notes)
    today = measure_today(recent, inputs.price, payments, inputs.ports, given.power_kw)
    notes += wording.takings_notes(payments, today, window)
    keys = paper_keys(inputs, sessions, sources.settings, sources.log_path)
    comments = wording.key_comments(inputs, sessions, sources.tariff_path)
    if given.model == "site":
        seed = sources.seed
        scenario = fit_site(keys, inputs, sessions, today, sources.tariff, sources.solar, seed)
        match = Match.of(sessions, simulate(scenario, seed + 1))
        comments |= wording.SITE_COMMENTS
        if today.is_always_full:
            comments |= wording.ALWAYS_FULL_COMMENTS
        notes += today.cautions
        notes += wording.site_cautions(scenario, match, today.is_always_full)
    else:
        scenario = Scenario.load(keys)
        match = None

    assumed = wording.assumptions(inputs, has_tariff=sources.tariff is not None)
    preamble = [wording.origin(sources.log_path, sessions), *assumed, *notes]
    return Calibration(
        scenario=scenario,
        toml=scenario_text(scenario, preamble, comments),
        assumptions=tuple(assumed),
        notes=tuple(notes),
        _sessions=chosen,
        _tariff=sources.tariff,
        _findings=_Findings(window, payments, today, sessions, sources.whole_log, sources.solar),
        _match=match,
        _refit=partial(_fit, sources, dataclasses.replace(inputs.given, ports=scenario.ports)),
    )


def _beside(predicted: float, logged_by_day: Floats, weights: Floats) -> dict[str, float]:
    logged = float(np.average(logged_by_day, weights=weights))
    _, ci95 = mean_ci95(logged_by_day)
    ci95 *= float(np.sqrt(np.mean(weights**2)) / weights.mean())  # Unequal weights widen it.
    return {"predicted": predicted, "logged": logged, "ci95": ci95}


def _iso_time(time_s: float) -> str:
    return str(np.datetime64(int(time_s), "s")).replace("T", " ")
