"""Where to evaluate next. Knows a posterior, and no method."""
