"""The engine: compiles a declared model's graph, and integrates it forwards and, for gradients, backwards."""
