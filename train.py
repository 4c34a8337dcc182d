"""Train an agent and rank it beside the paper's policies. The same as `ev-station train`."""

import sys

from ev_station_cli.main import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
