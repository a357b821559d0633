"""Call flows. Each sends its messages, and counts the outcome that it has decided on."""
