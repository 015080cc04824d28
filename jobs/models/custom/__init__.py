"""A user's own model: a function or a Problem, named as FILE.py:NAME or given from Python."""
