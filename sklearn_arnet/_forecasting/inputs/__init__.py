"""Reading the arguments and tables that every forecaster takes."""
