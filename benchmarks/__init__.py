"""Scores and timings of the product. The Makefile runs them; tests time nothing."""
