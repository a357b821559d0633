"""Dashboards, each panel defined once and rendered for Grafana and for the console.

Each folder imports only those before it: sql/, panels/, boards/, then console/ and grafana/.
"""
