"""The parts of subset simulation and of its branching, niching and directional kinds."""
