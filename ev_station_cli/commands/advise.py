"""`ev-station advise`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ev_station_cli import options
from ev_station_cli.log_options import LogOptions, option, with_log_options
from ev_station_cli.terminal import notice, print_json, progress_bar, say
from ev_station_env.errors import InputError

if TYPE_CHECKING:
    from ev_station_advice import Advice
    from ev_station_advice.logs.today.charges import Charges
    from ev_station_advice.results import Trial

_JSON = "advice.json"
_SCENARIO = "scenario.toml"
_OCPI = "tariff.ocpi.json"
_PAGE = "advice.html"
_TRIAL = "trial.csv"
_FILES = (_JSON, _SCENARIO, _OCPI, _PAGE, _TRIAL)


@with_log_options
def command(
    source: Annotated[
        str,
        typer.Argument(
            metavar="LOG_OR_SCENARIO",
            help="A charging log, a scenario file (.toml), or a built-in scenario.",
        ),
    ],
    price: Annotated[
        float | None,
        option(
            "P",
            "Today's price for a kWh, without VAT. Default: what the log's amounts give, or a "
            "scenario's flat_price.",
        ),
    ] = None,
    price_history: Annotated[
        Path | None,
        option("FILE", "The prices that you posted, by date and price, such as a trial.csv."),
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Save the page and the other files here.")
    ] = Path("advice"),
    port_cost: Annotated[float | None, option("C", "What one port costs a year.")] = None,
    grid_cost: Annotated[
        float | None, option("C", "What each kW of the grid connection costs a year.")
    ] = None,
    storage_cost: Annotated[
        float | None, option("C", "What each kWh of a battery costs a year.")
    ] = None,
    trial_start: Annotated[
        str | None, option("DATE", "The first day of trial.csv. Default: next Monday.")
    ] = None,
    ocpi_party: Annotated[
        str | None, option("ID", "Your id for the OCPI tariff, such as DE-ABC.")
    ] = None,
    *,
    reading: LogOptions,
    settings: options.SetOption = None,
    seed: options.SeedOption = 0,
    overwrite: options.OverwriteOption = False,
    as_json: options.JsonOption = False,
) -> None:
    """Turn a charging log into advice in cash a year.

    It ranks what you could do about the price, the ports and the power, and says what each gain
    rests on.
    """
    from ev_station_advice.study import STAGES, advise
    from ev_station_cli.advice import ocpi, sentences
    from ev_station_cli.advice.page import write_advice
    from ev_station_cli.workers import worker_pools
    from ev_station_env.files import replacing_results, write_csv, write_json, write_text

    party = ocpi.read_party(ocpi_party)
    overrides = options.parse_pairs(settings, "--set")
    _claim_outputs(out, [Path(source), reading.tariff, reading.solar, price_history], overwrite)
    # The bar moves as each stage begins, so it needs a step more to stay short of its end.
    with progress_bar("Advising", STAGES + 1) as advance, worker_pools() as new_pool:
        advice = advise(
            source,
            price,
            price_history=price_history,
            port_cost=port_cost,
            grid_cost=grid_cost,
            storage_cost=storage_cost,
            trial_start=trial_start,
            overrides=overrides,
            seed=seed,
            progress=lambda stage: advance(1, stage),
            executor=new_pool(),
            **reading.given(),
        )

    paragraphs = sentences.summary(advice)
    content = advice.to_dict() | {"sentences": paragraphs}
    tariff = ocpi.advised_tariff(advice, party)
    with replacing_results(out, _FILES) as folder:
        write_json(folder / _JSON, content)
        write_text(folder / _SCENARIO, _scenario_text(advice))
        if tariff is not None:
            write_json(folder / _OCPI, tariff)
        write_advice(advice, folder / _PAGE)
        if advice.trial is not None:
            rows = _trial_rows(advice.trial, advice.charges)
            write_csv(folder / _TRIAL, rows, list(rows[0]))

    if as_json:
        print_json(content)
    else:
        say("\n\n".join(textwrap.fill(paragraph, 100) for paragraph in paragraphs))
    if advice.calibration is not None:
        for note in advice.calibration.notes:
            if note not in advice.warnings:
                notice(f"notice: {note}")
    notice(f"Page: {out / _PAGE}")


def _claim_outputs(out: Path, inputs: list[Path | None], overwrite: bool) -> None:
    from ev_station_env.files import claim_folder

    claim_folder(out, overwrite, _FILES)
    outputs = {(out / name).resolve() for name in _FILES}
    for file in inputs:
        if file is not None and file.resolve() in outputs:
            raise InputError(f"{file} would be overwritten; choose another --out")


def _trial_rows(trial: "Trial", charges: "Charges") -> list[dict[str, object]]:
    rows = [dict(vars(day)) for day in trial.days]
    if charges.vat_percent:
        for row, day in zip(rows, trial.days, strict=True):
            row["price_with_vat"] = round(day.price * charges.with_vat, 4)
    return rows


def _scenario_text(advice: "Advice") -> str:
    """The calibration's own file has the fuller comments, but the study may change the site."""
    from ev_station_advice.logs.fitting.scenario_text import scenario_text
    from ev_station_advice.logs.tables.text import joined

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
