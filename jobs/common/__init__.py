"""What the jobs share that is no job itself."""
