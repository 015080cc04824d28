"""The `benchmark` verb: speed-up as measured, and as a cost model projects it."""
