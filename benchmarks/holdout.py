"""The site model beside two published logs: on the days that it was fitted to, and on others.

    python benchmarks/holdout.py DUNDEE_LOG EPFL_WORKBOOK

The first is Dundee City Council's export of charging sessions, 4 August to 6 September 2018. The
second is from EPFL's Distributed Electrical Systems Laboratory.
"""

import argparse

from ev_station_advice.logs import Assumptions, LogSettings, calibrate

LOCHEE_RAPID = LogSettings(site="Lochee", where=("Model~50kW",))


def report(log: str, settings: LogSettings) -> None:
    """Fit one log, and print the model's figures beside its own."""
    fitted = calibrate(log, Assumptions(price=0.7, model="site"), settings)
    print(log)
    for name, figure in fitted.to_dict()["match"].items():
        print(f"  {name}: logged {figure['logged']:.1f}, simulated {figure['simulated']:.1f}")
    print("  held out:", fitted.hold_out())


def main() -> None:
    """Report on both logs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dundee_log")
    parser.add_argument("epfl_workbook")
    arguments = parser.parse_args()
    report(arguments.dundee_log, LOCHEE_RAPID)
    report(arguments.epfl_workbook, LogSettings())


if __name__ == "__main__":
    main()
