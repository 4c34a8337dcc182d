"""From a table to the cost of energy."""
