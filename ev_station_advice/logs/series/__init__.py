"""From a table with a row for each period to values by local day and hour."""
