"""The kinds of abundance."""
