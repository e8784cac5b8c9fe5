"""Fractions that were measured, as `--fractions` and `--standards` take them."""
