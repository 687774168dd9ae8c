"""What is known in advance, as numbers."""
