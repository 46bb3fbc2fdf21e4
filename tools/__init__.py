"""The command line, the Python entry point and the process graph."""
