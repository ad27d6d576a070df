"""Resampling and Markov moves in standard normal space, shared by all methods."""
