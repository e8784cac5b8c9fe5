"""From a file to a Source: a reader for each format of cube, listed in registry.py."""
