"""The scikit-learn regressors: they validate, call down and store NumPy."""
