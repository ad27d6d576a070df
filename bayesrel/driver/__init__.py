"""The one loop that gives every method its budget, workers and store."""
