"""The study file: a problem and how to run it, in TOML."""
