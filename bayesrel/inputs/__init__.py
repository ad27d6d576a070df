"""Marginals, dependence, and the transform to standard normal space."""
