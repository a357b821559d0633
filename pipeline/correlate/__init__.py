"""What pairing messages takes: state, timers, contexts and calls. The call flows are in `procedures`."""
