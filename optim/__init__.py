"""Search and the MPI pool, on arrays. Knows no epidemiology. Internal: use `epimix.jobs`."""

__all__: list[str] = []
