"""What a log says of the site as it is today, by arithmetic alone."""
