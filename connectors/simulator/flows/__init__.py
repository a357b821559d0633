"""Call flows. Each sends its messages, and counts the outcome that it has decided on.

A system beside S1 and X2 that is switched off draws no random number.
"""
