"""`ev-station sweep`: its cells, where they run, and what is made of their results."""
