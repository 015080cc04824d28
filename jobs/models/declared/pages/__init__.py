"""The parts of a report that are a declared model's own."""
