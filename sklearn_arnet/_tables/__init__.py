"""Reading the tables of any library as panels, and writing results in kind."""
