"""Pools, which evaluate batches in this process or over MPI."""
