"""The user plane: summaries of GTP-U tunnels, tied to cell, QCI and subscriber."""
