"""A table with a pixel or a sample in each row."""
