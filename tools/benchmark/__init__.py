"""`make bench`: whole commands beside GNU Radio, their memory, and the cost of each stage."""
