"""Matching against a reference, and scores."""
