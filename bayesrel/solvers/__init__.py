"""Running an outside program as g."""
