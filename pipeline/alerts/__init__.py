"""Finds incidents in what the core produces. `detector.Detector` is the way in."""
