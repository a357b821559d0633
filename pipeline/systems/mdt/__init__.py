"""Minimization of Drive Tests (TS 32.422): samples, trace sessions and what privacy lets them keep."""
