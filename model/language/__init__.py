"""The model language: a declaration, parsed and checked into one graph of expressions over named axes."""
