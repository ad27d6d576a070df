"""The problem: uncertain inputs, their joint law, and the limit state g."""
