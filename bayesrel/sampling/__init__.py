"""Weights, resampling, Markov moves and mixtures in standard normal space."""
