"""Wiring: the command line and the hosts that run the core."""
