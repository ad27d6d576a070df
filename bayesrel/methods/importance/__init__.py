"""Importance samplers: niching, cross-entropy and sequential."""
