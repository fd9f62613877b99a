"""Run tasks in parallel: in threads, in processes, or on a Dask cluster."""
