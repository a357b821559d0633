"""The KPI job: the core, hosted by Flink between the events topic and the results topic."""
