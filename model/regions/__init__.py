"""A stochastic epidemic in regions that commuting links (Cont, Kotlicki and Xu 2020). See docs/regions.md."""
