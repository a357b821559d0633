"""Time, timers, attempts, identity, state and routing. It knows no protocol: systems plug into it."""
