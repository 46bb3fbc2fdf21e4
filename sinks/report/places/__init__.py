"""The part of the report that says where: what to inspect first, and the diagram of the line."""
