"""Reweight, resample and move: the particle core that every method shares."""
