"""A reliability problem: its limit state, and what counts as failure."""
