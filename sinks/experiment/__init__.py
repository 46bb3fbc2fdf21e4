"""An experiment's result, and the tables and the plot that are made of it."""
