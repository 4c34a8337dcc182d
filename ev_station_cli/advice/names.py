"""The names of the files that `advise` writes."""

JSON = "advice.json"
PAGE = "advice.html"
SCENARIO = "scenario.toml"
OCPI = "tariff.ocpi.json"
TRIAL = "trial.csv"
SITES = "sites.csv"
OF_A_SITE = (JSON, SCENARIO, OCPI, PAGE, TRIAL)
ALL = (*OF_A_SITE, SITES)
