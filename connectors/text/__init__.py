"""Text and tables as people save them, packed or not."""
