"""The school-closure model: its inputs, and what the verbs need of it."""
