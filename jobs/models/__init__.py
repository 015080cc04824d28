"""A folder for each model, which holds its options, readers, codec, case and pages."""
