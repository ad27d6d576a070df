"""The methods that learn a surrogate."""
