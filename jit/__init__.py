"""Compiles kernels and caches their machine code, for `epimix.model` and `epimix.optim` alike."""
