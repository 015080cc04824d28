"""Search, sampling and the MPI pool, on arrays. It knows no epidemiology. Users call `epimix.jobs`."""

__all__: list[str] = []
