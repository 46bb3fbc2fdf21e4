"""Signal processing and event logic. No files, sockets or printing."""
