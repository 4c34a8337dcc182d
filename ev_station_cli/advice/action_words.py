"""Each thing to do, in words."""

from ev_station_advice import Advice
from ev_station_advice.logs.tables.text import counted
from ev_station_advice.results import Action, Harm
from ev_station_cli.advice.figures import (
    amount,
    amount_of,
    has_range,
    is_one,
    money,
    percent,
    size,
    span,
    tariff_text,
    todays_tariff,
    yearly_unit,
)

# What each kind that costs money is bought by, and the option that gives its cost
_UNITS = {
    "ports": ("port", "--port-cost"),
    "connection": ("kW", "--grid-cost"),
    "storage": ("kWh", "--storage-cost"),
}
# More sessions are worth a mention from this share of today's.
_NOTABLE_SESSIONS = 0.005


def is_trial(action: Action, advice: Advice) -> bool:
    """Whether this is the trial, and not a new tariff."""
    return action.kind == "price" and advice.tariff_to_post is None


def is_unknown(action: Action, advice: Advice) -> bool:
    """Whether it would serve drivers of whom a site that is always full shows nothing."""
    adds_room = action.kind == "idle_time" or (
        action.kind == "ports" and _added(action, advice) > 0
    )
    return adds_room and not advice.today.is_lost_known


def title(action: Action, advice: Advice) -> str:
    """What to do, as an order with no full stop."""
    changes = action.changes
    match action.kind:
        case "price":
            return _price_title(advice)
        case "ports":
            added = round(_added(action, advice))
            if added < 0:
                return f"Remove {counted(-added, 'port')} of the {advice.scenario.ports:,}"
            return f"Add {counted(added, 'port')}"
        case "connection":
            verb = "Raise" if _added(action, advice) > 0 else "Lower"
            today_kw = size(advice.scenario.grid_limit_kw or 0)
            return (
                f"{verb} the grid connection from {today_kw} to {size(changes['grid_limit_kw'])} kW"
            )
        case "power_cap":
            return f"Cap the site's power at {size(changes['grid_limit_kw'])} kW"
        case "smart_charging":
            return "Turn on smart charging, so that each parked car starts when that costs least"
        case "storage":
            return _storage_title(action, advice)
        case "idle_time":
            return "Get drivers to move their cars once they are charged, as with an idle fee"


def _price_title(advice: Advice) -> str:
    today = todays_tariff(advice)
    if advice.tariff_to_post is not None:
        return f"Charge {tariff_text(advice.tariff_to_post, advice.charges)}, in place of {today}"
    weeks = advice.trust.trial_weeks
    return f"Keep today's price of {today} for now, and test it with a trial of {weeks} weeks"


def _storage_title(action: Action, advice: Advice) -> str:
    added_kw = action.changes["storage_kw"] - (advice.scenario.storage_kw or 0)
    battery = f"Add a battery of {size(_added(action, advice))} kWh and {size(added_kw)} kW"
    if "grid_limit_kw" not in action.changes:
        return battery
    return (
        f"{battery}, and cap the draw from the grid at {size(action.changes['grid_limit_kw'])} kW"
    )


def _added(action: Action, advice: Advice) -> float:
    """The ports, kW or kWh that it adds."""
    key = {"ports": "ports", "connection": "grid_limit_kw", "storage": "storage_kwh"}[action.kind]
    return float(action.changes[key] - getattr(advice.scenario, key))


def gain_text(action: Action, advice: Advice) -> str:
    """The central gain, for a table."""
    if is_trial(action, advice) or is_unknown(action, advice):
        return "not known"
    central = amount(action.gain_per_year.central, "+")
    if action.kind == "idle_time":
        return f"at most {central}"
    return f"{central} before cost" if _lacks_its_cost(action) else central


def _lacks_its_cost(action: Action) -> bool:
    return action.kind in _UNITS and action.cost_per_year is None


def basis(action: Action, advice: Advice) -> str:
    """What the gain rests on."""
    if action.rests_on == "price_response":
        source = advice.trust.price_response.source
        how = {"estimated": "measured", "given": "given"}.get(source, source)
        return f"the response to price, as {how}"
    if action.rests_on == "patience":
        return (
            "drivers whom the log cannot show"
            if is_unknown(action, advice)
            else f"{'the log and ' if action.method == 'replay' else ''}drivers' patience"
        )
    return "the log alone" if advice.today.source == "log" else "the scenario alone"


def sentence(action: Action, advice: Advice) -> str:
    """What to do, what it would add, and what that rests on."""
    gain = action.gain_per_year
    order = title(action, advice)
    if is_trial(action, advice):
        return (
            f"{order}. How your drivers respond to price is not yet known, and the right price "
            f"could add up to {money(gain.high, advice)} a year."
        )
    before_cost = " before its cost" if _lacks_its_cost(action) else ""
    if is_unknown(action, advice):
        return (
            f"{order}, but first count the drivers who find no port. The log cannot show them, so "
            f"this could add anything from {span(gain)} {yearly_unit(advice)}{before_cost}."
        )
    about = "at most" if action.kind == "idle_time" else "about"
    after_cost = " after its cost" if (action.cost_per_year or 0) > 0 else ""
    spread = f" ({span(gain)})" if has_range(gain) else ""
    added = f"{about} {money(gain.central, advice)} a year{before_cost}{after_cost}{spread}"
    parts = [
        f"{order}: that would add {added}.",
        harm_text(action, advice),
        f"It rests on {basis(action, advice)}.",
    ]
    return " ".join(filter(None, parts))


def harm_text(action: Action, advice: Advice) -> str:
    """What it costs drivers. It is empty for an action that can only serve more of them."""
    harm = action.harm
    parts = []
    if not harm.loses_nobody:
        share = percent(harm.sessions_lost_per_year / advice.today.sessions_per_year)
        sessions = amount_of(harm.sessions_lost_per_year, "session")
        energy = amount(harm.energy_lost_kwh_per_year)
        parts.append(f"It loses about {sessions} a year ({share}), and {energy} kWh.")
    elif harm.energy_lost_kwh_per_year > _NOTABLE_SESSIONS * advice.today.energy_kwh_per_year:
        parts.append(f"Drivers buy about {amount(harm.energy_lost_kwh_per_year)} kWh less a year.")
    if harm.minutes_added_per_year >= 1:
        parts.append(_delay_text(harm))
    if not parts and action.method == "replay":
        return "No driver is lost or delayed."
    return " ".join(parts)


def _delay_text(harm: Harm) -> str:
    minutes = harm.minutes_added_per_year
    if not harm.sessions_delayed_per_year or harm.sessions_delayed_per_year < 1:
        return f"Drivers wait {amount_of(minutes, 'minute')} more in a year."
    each_min = round(minutes / harm.sessions_delayed_per_year)
    each = counted(each_min, "minute") if each_min else "under a minute"
    sessions = amount_of(harm.sessions_delayed_per_year, "session")
    take = "takes" if is_one(harm.sessions_delayed_per_year) else "take"
    return f"About {sessions} a year {take} longer, by {each} on average."


def in_brief(action: Action, advice: Advice) -> dict[str, str | bool]:
    """For a table of many sites. `is_counted` says whether its gain may go into a total."""
    is_open = is_trial(action, advice) or is_unknown(action, advice) or action.kind == "idle_time"
    return {
        "title": title(action, advice),
        "sessions_lost": _sessions_lost(action, advice),
        "gain": gain_text(action, advice),
        "range": range_text(action),
        "is_counted": not (is_open or _lacks_its_cost(action)),
    }


def _sessions_lost(action: Action, advice: Advice) -> str:
    lost = action.harm.sessions_lost_per_year
    if action.harm.loses_nobody:
        return "" if is_trial(action, advice) else "none"
    return f"{amount(lost)} ({percent(lost / advice.today.sessions_per_year)})"


def range_text(action: Action) -> str:
    """For a table."""
    return span(action.gain_per_year) if has_range(action.gain_per_year) else "about the same"


def cost_remedy(action: Action) -> str:
    """The option that would find its best size. It is empty if that is known."""
    if not _lacks_its_cost(action):
        return ""
    unit, flag = _UNITS[action.kind]
    return f"Give what a {unit} costs a year with {flag}, to find the best size."


def details(action: Action, advice: Advice) -> str:
    """Where the gain comes from, and at what cost it ends. It may be empty."""
    today = advice.today
    parts = []
    if action.peak_kw is not None and size(action.peak_kw) != size(today.monthly_peak_kw or 0):
        before_kw = size(today.monthly_peak_kw or 0)
        parts.append(f"The monthly peak goes from {before_kw} to {size(action.peak_kw)} kW.")
    if action.sessions_per_year >= _NOTABLE_SESSIONS * today.sessions_per_year:
        more_sessions = amount_of(action.sessions_per_year, "more session")
        parts.append(f"The site has about {more_sessions} a year.")
    if _lacks_its_cost(action) and action.gain_per_year.central > 0:
        unit, _ = _UNITS[action.kind]
        most = money(action.gain_per_year.central / _added(action, advice), advice)
        parts.append(f"It pays if a {unit} costs under {most} a year.")
    elif action.cost_per_year:
        verb = "costs" if action.cost_per_year > 0 else "saves"
        parts.append(
            f"It {verb} {money(abs(action.cost_per_year), advice)} a year, which is counted."
        )
    return " ".join(parts)
