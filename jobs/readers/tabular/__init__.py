"""Readers of tables in any format, which know nothing of what the tables hold."""
