"""`cellwatch probe`: inputs in, the events topic out."""
