"""Pure logic: events, correlation, identity and KPIs. No I/O, no wall clock, no engine."""
