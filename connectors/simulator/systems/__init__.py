"""What can be simulated beside S1 and X2. A system that is off draws no random number."""
