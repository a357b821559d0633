"""The outside world: captures, file formats, the simulator and ClickHouse."""
