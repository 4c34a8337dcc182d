"""Which of a log's money columns holds what drivers paid, by arithmetic on their values."""
