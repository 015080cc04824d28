"""This package makes the regional model's part of a report."""
