"""Files on disk: HDF5 groups, checkpoints, locks and atomic writes."""
