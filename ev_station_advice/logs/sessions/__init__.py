"""From a table to the charging sessions of one station."""
