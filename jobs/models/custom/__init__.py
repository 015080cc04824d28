"""A user's own model, named as FILE.py:NAME."""
