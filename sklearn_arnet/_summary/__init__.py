"""The coefficients of a fitted linear model, with their standard errors."""
