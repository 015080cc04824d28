"""The threshold model, as users meet it."""
