"""The stages that receivers are chained from, and the bank that runs the chains."""
