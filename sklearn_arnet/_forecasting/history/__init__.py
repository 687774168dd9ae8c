"""The cleaned past of each series, kept once for all models that read it."""
