"""Policies for rival stations, the solved game of two, and the scores that it gives.

The solver for two stations, which is built from the lone solver's parts
    game        The equations, and their compiled solution one step at a time
    induction   One solve, on one grid
    grids       Which grids a market is solved on, and which markets cannot be
    posted      A given policy's prices in every state
    solutions   The equilibrium, the cartel and the best reply, each with its error

The policies
    tabled      One that looks its price up in a solve's table
    solved      Those that play the solutions
    aware       A tuned rule that reads its rivals

The scores
    reading     Whether a policy acts on the solver's state alone
    competition `compete`, which plays policies and finds what a best reply would gain
"""
