"""The stored tables and the statements that create them."""
