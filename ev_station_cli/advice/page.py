"""The advice as one page."""

from pathlib import Path

from ev_station_advice import Advice
from ev_station_advice.remedies import names_an_option
from ev_station_advice.results import Action, CapacityOption, Case
from ev_station_cli.advice import action_words, price_words, sentences
from ev_station_cli.advice.figures import (
    TARIFF_NAMES,
    amount,
    size,
    yearly_unit,
)
from ev_station_cli.advice.method_section import method_section
from ev_station_cli.advice.price_section import price_section
from ev_station_cli.advice.today_section import first_action_picture, today_section
from ev_station_cli.reports.pages import Block, Folded, Notes, Section, Table, write_page
from ev_station_env.scenario import Scenario


def write_advice(advice: Advice, file: Path) -> None:
    """Write the page."""
    sections = [_to_do(advice), today_section(advice), price_section(advice)]
    if advice.capacity:
        sections.append(_capacity(advice))
    sections += [_trust(advice), method_section(advice)]
    lead = " ".join(_findings(advice)) or sentences.verdict(advice)
    write_page(file, f"Advice for {advice.scenario.name}", sections, lead)


def _findings(advice: Advice) -> list[str]:
    return [warning for warning in advice.warnings if not names_an_option(warning)]


def _to_do(advice: Advice) -> Section:
    blocks: list[Block] = []
    if _findings(advice):
        blocks.append(sentences.verdict(advice))
    if advice.actions:
        title = f"Gain over today, {yearly_unit(advice)}"
        blocks.append(_action_table(title, advice.actions, advice))
        if not sentences.has_price_action(advice):
            blocks.append(price_words.keep(advice))
        blocks += first_action_picture(advice)
    elif not _findings(advice):
        blocks.append("Nothing that we tried is worth doing yet.")
    blocks += advice.withheld if sentences.weighs_ports(advice) else ()
    if advice.actions:
        blocks.append(Notes(_action_notes(advice)))
    tried = tuple(each for each in advice.not_worth_it if each.kind != "price")
    if tried:
        summary = "Also tried: each adds under 1% to the margin, or could well lose money"
        blocks.append(Folded(summary, [_action_table("", tried, advice)]))
    return Section("What to do", blocks)


def _action_table(title: str, actions: tuple[Action, ...], advice: Advice) -> Table:
    rows = [
        [
            f"{rank}. {action_words.title(action, advice)}. {action_words.details(action, advice)}",
            _harm_cell(action, advice),
            action_words.basis(action, advice),
            action_words.gain_text(action, advice),
            action_words.range_text(action),
        ]
        for rank, action in enumerate(actions, 1)
    ]
    columns = ["what to do", "harm to drivers", "rests on", "gain", "range"]
    return Table(title, columns, rows, text_columns=3)


def _harm_cell(action: Action, advice: Advice) -> str:
    if action_words.is_trial(action, advice):
        return "Some drivers stay away on the dearer days."
    if action.kind == "idle_time":
        return "Drivers must come back to move their cars."
    return action_words.harm_text(action, advice) or "None is expected."


def _action_notes(advice: Advice) -> list[str]:
    notes = ["The range runs from the worst to the best of the assumptions that we tried."]
    if any(action.method == "replay" for action in advice.actions):
        notes[0] += " Where the log's own sessions were replayed, it also allows for other weeks."
    if len(advice.actions) > 1:
        notes.append("Each gain is that of doing this one thing, so the gains do not add up.")
    if any(action.rests_on == "patience" for action in advice.actions):
        notes.append(
            "How many drivers a wait turns away follows from how long they will wait. No log shows "
            f"that, so it is assumed to be {advice.trust.patience_min:.3g} minutes on average."
        )
    if any(action.kind in ("power_cap", "smart_charging") for action in advice.actions):
        notes.append(
            "A cap or smart charging is taken to be a setting of your chargers, which costs "
            "nothing. Under a cap, the cars that came first get the power first."
        )
    if sentences.caps_a_doubtful_peak(advice):
        notes.append(
            "The log does not tell charging from parking. If cars stay on after they are charged, "
            "the true peak is higher than is shown, and a limit delays fewer of them."
        )
    return notes


def _capacity(advice: Advice) -> Section:
    has_costs = any(option.cost_per_year is not None for option in advice.capacity)
    columns = ["change", "today", "twice the traffic"]
    if has_costs:
        columns += ["its cost", "net today", "net at twice"]
    # Where the log cannot support a removal, a figure for one would mislead.
    fewest_ports = advice.scenario.ports if advice.withheld else 0
    shown = [option for option in advice.capacity if option.ports >= fewest_ports]
    rows = [_capacity_row(option, advice, has_costs) for option in shown]
    title = f"Change in the margin at today's price, {yearly_unit(advice)}"

    notes = []
    if not advice.today.is_lost_known:
        notes.append(
            "These figures take drivers to come at random. At a site that the same drivers fill "
            "every day, they say little."
        )
    if advice.scenario.grid_limit_kw is None:
        notes.append(
            "No limit of the grid connection was given, so power is taken to be plentiful."
        )
    blocks: list[Block] = [Table(title, columns, rows), Notes(notes)]
    return Section("Ports and grid connection", blocks)


def _capacity_row(option: CapacityOption, advice: Advice, with_costs: bool) -> list[str]:
    today = option.today
    busier = option.twice_the_traffic
    values: list[float | None] = [today.gain_per_year, busier.gain_per_year]
    if with_costs:
        values += [option.cost_per_year, today.net_per_year, busier.net_per_year]
    cells = ["not given" if value is None else amount(value, "+") for value in values]
    return [_change_text(option, advice.scenario), *cells]


def _change_text(option: CapacityOption, scenario: Scenario) -> str:
    if option.ports > scenario.ports:
        return "one port more"
    if option.ports < scenario.ports:
        return "one port fewer"
    return f"a connection of {size(option.grid_limit_kw or 0)} kW"


def _trust(advice: Advice) -> Section:
    trust = advice.trust
    columns = [f"elasticity of {trust.elasticity_of}", "patience", *TARIFF_NAMES.values()]
    rows = [_case_row(case) for case in trust.cases]
    title = f"Gain under each assumption, {yearly_unit(advice)}"
    note = (
        "An elasticity of 1.5 means that a price 1% higher takes 1.5% off the "
        f"{trust.elasticity_of}. Every row gives today's sessions at today's price."
    )
    blocks: list[Block] = [
        price_words.reversal(advice),
        Table(title, columns, rows, text_columns=2),
        Notes([note]),
    ]
    return Section("How far to trust it", blocks)


def _case_row(case: Case) -> list[str]:
    patience = f"{case.patience_min:.3g} min" if case.patience_min else "no limit"
    if case.nobody_lost:
        patience = "nobody is lost"
    gains = [amount(gain, "+") for gain in case.gain_per_year.values()]
    return [f"{case.elasticity:.2f}", patience, *gains]
