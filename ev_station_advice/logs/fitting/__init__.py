"""From sessions and prices to a scenario."""
