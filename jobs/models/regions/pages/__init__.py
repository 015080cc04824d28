"""The regional model's part of a report."""
