"""Holds the epidemic models, on arrays. Knows no MPI, no search and no files. Internal: use `epimix.jobs`."""

__all__: list[str] = []
