"""The families of forecasters. None imports another."""
