"""A batch run whose recordings are analysed by Dask workers."""
