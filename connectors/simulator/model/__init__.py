"""The simulated network, its subscribers and its faults: what the call flows act on."""
