"""What the work runs on: memory, threads, workers and JAX."""
