"""Small forecasters that are linear recursions."""
