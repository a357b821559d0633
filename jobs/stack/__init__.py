"""The whole live pipeline on one machine."""
