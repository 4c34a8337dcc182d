"""The tariff behind a log's bills: its prices, its time bands and its fees."""
