"""The options that `calibrate` and `advise` share: how to read a log, and what to assume."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ev_station_env.errors import InputError

if TYPE_CHECKING:
    from ev_station_advice.logs import Calibration


def option(metavar: str, text: str) -> Any:
    """A command's option whose help text says its own default, if it has one."""
    return typer.Option(metavar=metavar, help=text, show_default=False)


_Text = str | None
_Texts = list[str] | None
_Number = float | None
_Whole = int | None


@dataclass
class LogOptions:
    """Each field is the option of that name."""

    # Which rows
    site: Annotated[
        _Texts,
        option(
            "NAME", "The site to use, by any part of its name. Repeat it, or give 'all', to pool."
        ),
    ] = None
    speed: Annotated[
        _Text, option("KIND", "Keep only the rapid chargers, or only the slow ones: rapid or slow.")
    ] = None
    where: Annotated[
        _Texts,
        option("CONDITION", 'Keep rows such as "Model~rapid" or "kW>=50". Repeatable.'),
    ] = None
    days: Annotated[
        _Text, option("WHICH", "The days to use: weekdays, weekends, or a list such as mon,tue.")
    ] = None
    since: Annotated[_Text, option("DATE", "The first day to use, such as 2025-03-01.")] = None
    until: Annotated[_Text, option("DATE", "The last day to use.")] = None
    # What a log cannot tell
    elasticity: Annotated[
        _Number,
        option(
            "E",
            "The percent less energy that a driver buys for each 1% more in price. Default: 0.2 "
            "in the site model, which advise uses, and 1.5 in the paper's.",
        ),
    ] = None
    wait_cost: Annotated[
        _Number,
        option(
            "C",
            "The penalty for each minute that a car waits. Default: a quarter of --price, or 0 in "
            "the site model. Advice is in cash, and takes no penalty.",
        ),
    ] = None
    energy_cost: Annotated[
        _Number,
        option(
            "C", "What you pay for a kWh, if no --tariff is given. Default: a third of --price."
        ),
    ] = None
    price_min: Annotated[
        _Number, option("P", "The lowest price to consider. Default: 30% under --price.")
    ] = None
    price_max: Annotated[
        _Number, option("P", "The highest price to consider. Default: 30% over --price.")
    ] = None
    currency: Annotated[
        _Text, option("CODE", "The label for money, such as EUR. Default: that of the files.")
    ] = None
    ports: Annotated[
        _Whole, option("N", "How many cars can charge at once. Default: what the log shows.")
    ] = None
    power_kw: Annotated[
        _Number,
        option(
            "KW",
            "A port's power. It tells charging from parking where the log does not. Default: the "
            "energy sold, divided by the hours that it took.",
        ),
    ] = None
    spaces: Annotated[
        _Whole, option("N", "Room for cars, charging or waiting. Default: 5 for each port.")
    ] = None
    classes: Annotated[
        _Whole,
        option(
            "N",
            "The most groups into which drivers are sorted. Default: 3, or 8 in the site model.",
        ),
    ] = None
    # What drivers pay beside the energy
    vat: Annotated[
        _Number,
        option(
            "PERCENT",
            "The rate of VAT. It is taken out of the log's amounts, unless they show that they are "
            "without it. Default: what the log gives.",
        ),
    ] = None
    session_fee: Annotated[
        _Number, option("C", "The fee for a session, before VAT. Default: what the amounts show.")
    ] = None
    idle_fee: Annotated[
        _Number,
        option("C", "The fee for each idle minute, before VAT. Default: what the amounts show."),
    ] = None
    idle_grace: Annotated[_Number, option("MIN", "The idle minutes that are free of that fee.")] = (
        None
    )
    # The price file
    tariff: Annotated[
        Path | None,
        option("FILE", "A file of the market or supplier prices that you pay for energy."),
    ] = None
    tariff_zone: Annotated[
        _Texts, option("NAME", "The zone, node or column of --tariff. Repeatable.")
    ] = None
    tariff_option: Annotated[
        _Texts,
        option(
            "KEY=VALUE",
            "How to read --tariff: unit, price_column, time_column, hour_column, date_order, "
            "written_in, times_mark, decimal, encoding or sheet. Repeatable.",
        ),
    ] = None
    # What settles an ambiguous log
    timezone: Annotated[_Text, option("TZ", "The station's time zone, such as Europe/Paris.")] = (
        None
    )
    written_in: Annotated[
        _Text, option("TZ", "The time zone of the log's times, if it is not the station's.")
    ] = None
    column: Annotated[
        _Texts,
        option(
            "ROLE=NAME",
            "Name the column of start, start_time, end, end_time, duration, energy, site, charger, "
            "connector, session, timezone, soc_start, soc_end, paid, net, charge_duration, "
            "charge_start, charge_end or idle_duration. Repeatable.",
        ),
    ] = None
    date_order: Annotated[
        _Text, option("ORDER", "The order of day, month and year: dmy, mdy or ymd.")
    ] = None
    energy_unit: Annotated[
        _Text, option("UNIT", "The unit of the log's energies: Wh, kWh or MWh.")
    ] = None
    duration_unit: Annotated[
        _Text, option("UNIT", "The unit of the log's durations: ms, s, min, h or d.")
    ] = None
    decimal: Annotated[_Text, option("MARK", "The decimal mark: a point or a comma.")] = None
    encoding: Annotated[_Text, option("NAME", "The log's text encoding, such as cp1252.")] = None
    sheet: Annotated[
        _Text, option("NAME", "The sheet of a workbook to read. 'all' joins the sheets.")
    ] = None
    # The site model
    visit_elasticity: Annotated[
        _Number,
        option(
            "E",
            "The percent fewer drivers who stop for each 1% more in price. Default: the value "
            "that makes today's price the best one for an empty station.",
        ),
    ] = None
    patience: Annotated[
        _Number, option("MIN", "The minutes that a driver will wait, on average. Default: 15.")
    ] = None
    grid_limit: Annotated[
        _Number, option("KW", "The most power that the site may draw from the grid.")
    ] = None
    demand_charge: Annotated[
        _Number, option("C", "The monthly charge for each kW of the peak draw.")
    ] = None
    solar: Annotated[
        Path | None,
        option("FILE", "A file of solar output: PVWatts, PVGIS, or any times and powers."),
    ] = None
    solar_option: Annotated[
        _Texts,
        option(
            "KEY=VALUE", "How to read --solar: column, unit, time_column and so on. Repeatable."
        ),
    ] = None
    export_price: Annotated[_Number, option("P", "What a kWh of unused sun earns. Default: 0.")] = (
        None
    )

    def given(self) -> dict[str, Any]:
        """The options that the user gave, as `ev_station_advice.logs.options` takes them."""
        given = {name: value for name, value in vars(self).items() if value not in (None, [], ())}
        for name in ("column", "tariff_option", "solar_option"):
            if name in given:
                given[name] = _text_pairs(given[name], "--" + name.replace("_", "-"))
        return given

    def calibrate(self, log: Path, price: float | None, model: str, seed: int) -> "Calibration":
        """Read the files, and fit this model."""
        from ev_station_advice.logs.options import calibrate_with_options

        return calibrate_with_options(log, self.given(), price=price, model=model, seed=seed)


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `LogOptions` in place of the command's parameter `reading`."""
    shared = inspect.signature(LogOptions).parameters
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.name == "reading":
            parameters += shared.values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**values: Any) -> None:
        shared_values = {name: values.pop(name) for name in shared}
        command(reading=LogOptions(**shared_values), **values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def _text_pairs(pairs: Iterable[str], flag: str) -> dict[str, str]:
    """Unlike `--set`, these values are never numbers: a column may be named 1.50."""
    values: dict[str, str] = {}
    for pair in pairs:
        written_key, _, text = pair.partition("=")
        written_key = written_key.strip()
        text = text.strip()
        if not written_key or not text:
            raise InputError(f"{flag} takes KEY=VALUE, not {pair!r}")
        key = written_key.lower().replace("-", "_")
        if key in values and values[key] != text:
            raise InputError(f"{flag} gives {written_key} twice, and only one can take effect")
        values[key] = text
    return values
