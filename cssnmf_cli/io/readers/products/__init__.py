"""Readers of one sensor's products."""
