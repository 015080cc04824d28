"""Reads input files as people save them. Knows no model."""
