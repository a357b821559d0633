"""Reduces GTP-U to a summary for each tunnel and second. No payload and no UE address leaves it."""
