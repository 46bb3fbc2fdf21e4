"""What is made of the tables of a system that repeats messages in frames."""
