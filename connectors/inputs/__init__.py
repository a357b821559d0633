"""Files, folders and pipes, turned into events."""
