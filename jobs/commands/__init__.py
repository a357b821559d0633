"""One module for each command, listed in jobs/cli.py. Heavy imports go inside the functions."""
