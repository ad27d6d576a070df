"""The file that keeps every paid run."""
