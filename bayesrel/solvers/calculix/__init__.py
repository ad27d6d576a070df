"""CalculiX's results by name: those printed in a .dat, stored in a .frd, or logged in a .sta."""
