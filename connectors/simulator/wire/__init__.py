"""Encodes the simulator's events as packets. It shares no code with the decoder that it is used to test."""
