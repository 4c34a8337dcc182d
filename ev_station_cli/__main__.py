"""`python -m ev_station_cli`, for when `ev-station` is not on the path."""

from ev_station_cli.main import main

if __name__ == "__main__":
    main()
