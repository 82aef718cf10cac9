"""Many runs, on the local cores or on a Dask cluster."""
