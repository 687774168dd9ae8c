"""The automatic choice of the differences and the orders."""
