"""The files that users write: a study in TOML, and evaluations in CSV."""
