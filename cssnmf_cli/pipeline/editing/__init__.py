"""A corrected result from a finished one: start at correct.py."""
