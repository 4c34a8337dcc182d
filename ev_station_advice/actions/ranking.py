"""One list of the things to do, with the price among them."""

from collections.abc import Iterable, Sequence

from ev_station_advice.results import Action, Gain, Harm, Stake


def tariff_action(gain: Gain, sessions: float = 0.0, harm: Harm | None = None) -> Action:
    """Posting the recommended tariff, which adds so many sessions a year."""
    return Action(
        kind="price",
        gain_per_year=gain,
        rests_on="price_response",
        changes={},
        sessions_per_year=sessions,
        harm=harm or Harm(),
    )


def trial_action(stakes: Sequence[Stake]) -> Action:
    """Finding the right price. It may turn out to be today's, so no gain is counted on."""
    return tariff_action(Gain.spanning(0.0, (max(each.gain_per_year, 0) for each in stakes)))


def ranked(
    actions: Iterable[Action], least_gain: float
) -> tuple[tuple[Action, ...], tuple[Action, ...]]:
    """The actions that can matter, and those that were tried and cannot, each from the best."""
    in_order = sorted(actions, key=_rank, reverse=True)
    return (
        tuple(each for each in in_order if _can_matter(each, least_gain)),
        tuple(each for each in in_order if not _can_matter(each, least_gain)),
    )


def _rank(action: Action) -> tuple[float, float]:
    return action.gain_per_year.central, action.gain_per_year.high


def _can_matter(action: Action, least_gain: float) -> bool:
    """A central gain of exactly 0 is one that the log cannot show, so the high gain counts."""
    gain = action.gain_per_year
    is_cutback = (action.cost_per_year or 0) < 0
    if is_cutback and gain.low <= 0:  # It is hard to undo, so it must be sure.
        return False
    return gain.central >= least_gain or (gain.central == 0 and gain.high >= least_gain)
