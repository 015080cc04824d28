"""Reads tables in any format, and knows nothing of what they hold."""
