"""One run of `unmix`, step by step: start at run.py."""
