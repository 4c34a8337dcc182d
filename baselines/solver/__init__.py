"""The optimum: a dynamic program where one fits, and upper bounds where none does.

A "gain" in this package is a profit over that of turning every car away.

Start with `optimum.py`, which chooses the method, and `keys.py`, which lists the scenario keys that
the solver knows. The rest has three parts, each best read in this order.

The dynamic program
    bellman          The Bellman equation, and its compiled solution one tick at a time
    grid, states     The grid of time and backlogs, and the numbering of its states
    offers, selling  The best price in one state, and what a sale earns at once
    waiting          What a wait does
    induction        Backward induction over the days of an episode
    prices           What keeping to a menu of prices loses
    refinement       Finer and finer grids, the extrapolated value, and its error

The policy that plays its solution
    value_function   The values that are kept
    lookahead        The policy
    appraisal        Its compiled search for the best price
    interpolation    Values between the grid's points

The upper bounds
    bounds/          Each with its argument
"""
