"""Learning a surrogate of g from few evaluations, and what can be concluded from it."""
