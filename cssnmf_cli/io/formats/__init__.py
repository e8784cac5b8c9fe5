"""One reader for each format of cube."""
