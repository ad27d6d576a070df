"""From the estimate of a method to a result in the units of the engineer."""
