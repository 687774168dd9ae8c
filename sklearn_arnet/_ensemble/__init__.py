"""Validating forecasters, weighing them and combining their forecasts."""
