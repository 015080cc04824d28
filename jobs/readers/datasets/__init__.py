"""Reads demographic and epidemiological datasets, such as contact matrices."""
