"""What a report shows of the mixing model."""
