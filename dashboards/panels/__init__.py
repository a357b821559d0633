"""What a panel is, how it becomes a query, and the panels that several boards share."""
