"""AutoForecaster: many cheap candidates, validated and combined."""
