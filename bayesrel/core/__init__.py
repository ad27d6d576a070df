"""What everything else rests on: the method contract, estimates, intervals and checks."""
