"""This package decides what the report on each kind of result says and shows."""
