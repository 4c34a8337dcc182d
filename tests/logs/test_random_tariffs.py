"""No log gives wrong takings in silence, whatever its tariff, currency, VAT and other columns."""

import pytest

from ev_station_advice.logs import Assumptions, calibrate
from ev_station_env import InputError

from support.billed_logs import write_random_log

CAUSES = ("several columns could be", "VAT", "which no driver pays", "decimal mark")


def outcome(folder, seed):
    """It is "right", or a message that names the cause. Anything else fails."""
    truth = write_random_log(folder / "log.csv", seed)
    assumed = Assumptions(price=None, vat=truth.vat_option, ports=9, classes=1)
    try:
        fitted = calibrate(folder / "log.csv", assumed, since="2024-01-01")
    except InputError as error:
        message = str(error)
    else:
        assert fitted.scenario.currency in (truth.currency, "XXX"), seed
        per_kwh = fitted.today.takings_per_year / fitted.today.energy_kwh_per_year
        if per_kwh == pytest.approx(truth.takings_per_kwh, rel=0.01):
            return fitted.payments.warning or "right"
        message = fitted.payments.warning
        assert message, f"seed {seed} gives {per_kwh}, not {truth}: {fitted.payments.summary}"
    assert any(cause in message for cause in CAUSES), (seed, message)
    return message


@pytest.mark.parametrize("logs", [12, pytest.param(500, marks=pytest.mark.long)])
def test_each_log_gives_its_takings_or_says_why_not(tmp_path, logs):
    outcomes = {seed: outcome(tmp_path, seed) for seed in range(logs)}
    asked = {seed: message for seed, message in outcomes.items() if message != "right"}
    print(f"{logs - len(asked)} of {logs} need no option but --vat", *asked.items(), sep="\n")
    assert len(asked) <= logs / 10
