"""The verbs that run a model, a file each, with their dispatch, resumption and progress."""
