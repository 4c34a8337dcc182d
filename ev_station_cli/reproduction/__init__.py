"""The page, figures and tables of `ev-station reproduce`."""
