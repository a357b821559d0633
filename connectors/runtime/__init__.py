"""Kafka and Flink on this machine, without containers."""
