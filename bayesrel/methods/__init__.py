"""Estimation methods: generators in standard normal space that never call g."""
