"""The mixing model's inputs, stored form and caveats."""
