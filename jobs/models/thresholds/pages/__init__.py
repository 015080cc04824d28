"""The threshold model's part of a report."""
