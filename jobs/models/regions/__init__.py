"""The regional model, as users meet it."""
