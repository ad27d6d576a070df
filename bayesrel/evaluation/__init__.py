"""The one driver, and everything that stands between a method and the solver."""
