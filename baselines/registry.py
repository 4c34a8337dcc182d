"""The scripted policies, by the names that the command line knows them by."""

from ev_station_env.scenario import Scenario

POLICIES = {
    "optimal": "baselines.optimal:Optimal",
    "live": "baselines.live:Live",
    "staircase": "baselines.staircase:Staircase",
    "pace": "baselines.pace:Pace",
    "threshold": "baselines.threshold:Threshold",
    "joap": "baselines.joap:JoAP",
    "joap-tuned": "baselines.joap_tuned:JoAPTuned",
    "joap-printed": "baselines.joap_printed:JoAPPrinted",
    "qba": "baselines.qba:QBA",
    "greedy": "baselines.greedy:Greedy",
    "flat": "baselines.flat:Flat",
    "one-price": "baselines.one_price:OnePrice",
    "random": "baselines.random_policy:Random",
}
# Those for a station among rivals, where the lone ones can play too
RIVAL_POLICIES = {
    "equilibrium": "baselines.rivals.solved:Equilibrium",
    "cartel": "baselines.rivals.solved:Cartel",
    "best-reply": "baselines.rivals.solved:BestReply",
    "rival-aware": "baselines.rivals.aware:RivalAware",
}
# What each is, for the reader of a report
SUMMARIES = {
    "optimal": "the optimal policy where that is solved, and else our best that does not learn",
    "live": "a price for each period that rises as the station fills",
    "staircase": "a price that goes up after a driver's yes and down after a no",
    "pace": "a price that rises as the station fills, and as the day proves busier than usual",
    "threshold": "a price and a longest wait for each period",
    "joap": "the paper's joint admission and pricing, which spaces admissions out with timers",
    "joap-tuned": "the paper's joint admission and pricing, tuned by simulation",
    "joap-printed": "the paper's joint admission and pricing, planned with its printed formulas",
    "qba": "queue-length-based admission, which admits cars until a set number are present",
    "greedy": "a rule that admits each car that pays for itself, with no thought for later ones",
    "flat": "one given price all day",
    "one-price": "the best single price for the whole day",
    "random": "uniformly random actions",
    "equilibrium": "the solved policy that is best against the rival's, while the rival's is too",
    "cartel": "the solved policy that one owner of both stations would play",
    "best-reply": "the solved policy that earns most against the other station's",
    "rival-aware": "a price for each period that follows its own and its rivals' ports and waits",
}


def rules_with_memory(scenario: Scenario) -> list[str]:
    """The names of the rules that have something to learn during a day of this scenario."""
    names = []
    if not scenario.walk_away_known:
        names.append("staircase")
    if not scenario.traffic_known:
        names.append("pace")
    return names
