"""The dashboards in a browser: `cellwatch serve` (app.py) and `cellwatch report` (report.py)."""
