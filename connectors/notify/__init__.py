"""Tells people about alerts: by webhook and through Alertmanager, from an outbox that loses nothing."""
