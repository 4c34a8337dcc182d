"""The files that hold the advice on one site."""

from pathlib import Path
from typing import Any

from ev_station_advice import Advice
from ev_station_advice.logs.fitting.scenario_text import scenario_text
from ev_station_advice.logs.tables.text import joined
from ev_station_advice.logs.today.charges import Charges
from ev_station_advice.results import Trial
from ev_station_cli.advice import names, ocpi, sentences
from ev_station_cli.advice.page import write_advice
from ev_station_env.files import write_csv, write_json, write_text


def as_json(advice: Advice) -> dict[str, Any]:
    """The object that `--json` prints."""
    return advice.to_dict() | {"sentences": sentences.summary(advice)}


def write_files(advice: Advice, party: ocpi.Party, folder: Path) -> None:
    """Write those of `names.OF_A_SITE` that this advice has."""
    write_json(folder / names.JSON, as_json(advice))
    write_text(folder / names.SCENARIO, _scenario_text(advice))
    tariff = ocpi.advised_tariff(advice, party)
    if tariff is not None:
        write_json(folder / names.OCPI, tariff)
    write_advice(advice, folder / names.PAGE)
    if advice.trial is not None:
        rows = _trial_rows(advice.trial, advice.charges)
        write_csv(folder / names.TRIAL, rows, list(rows[0]))


def _trial_rows(trial: Trial, charges: Charges) -> list[dict[str, object]]:
    rows = [dict(vars(day)) for day in trial.days]
    if charges.vat_percent:
        for row, day in zip(rows, trial.days, strict=True):
            row["price_with_vat"] = round(day.price * charges.with_vat, 4)
    return rows


def _scenario_text(advice: Advice) -> str:
    """The calibration's own file has the fuller comments, but the study may change the site."""
    calibration = advice.calibration
    fees = advice.charges.fees
    if calibration is not None and calibration.scenario == advice.scenario and not fees:
        return calibration.toml
    preamble = ["The station as ev-station advise played it, with no penalties."]
    if fees:
        preamble.append(
            "A scenario holds no fees, so give them again with --session-fee, --idle-fee and "
            f"--idle-grace. They were {joined(fees.in_words())}."
        )
    if calibration is not None and advice.today.source == "log":
        preamble += calibration.assumptions
    return scenario_text(advice.scenario, preamble, {})
