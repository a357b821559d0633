"""The SQL of the views and of the coverage analytics."""
