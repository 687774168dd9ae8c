"""Judging streams of numbers, with no notion of tables or of forecasters."""
