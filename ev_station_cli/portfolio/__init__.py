"""`advise --each-site`: every site of a log, and one page that ranks them."""
