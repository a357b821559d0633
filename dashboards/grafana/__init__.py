"""The dashboards and alert rules as Grafana's JSON. Needs the extra `grafana`."""
