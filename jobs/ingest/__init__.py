"""From inputs to events that count once: the path that `run` and `probe` share."""
