"""Counters for performance-management systems."""
