"""Dashboards, each panel defined once and rendered for Grafana and for the console.

model.py says what a panel is, boards/ defines them, and query.py turns one into SQL.
"""
