"""One observation and one action for all stations with constant power, so that one agent plays any.

describing  A site's tables: its reference prices, and its demand around them
features    The compiled way from a station's observation to the common one, and back to a price
view        Those two, for any number of sites
wrapper     `AnySite`, and the policy that plays an agent of it on a plain station
batch       Stations of many sites, stepped together
envs        `EVStationAnySite-v0`
"""
