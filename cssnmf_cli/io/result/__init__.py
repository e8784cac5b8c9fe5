"""The result folder: its record, its maps, and how it is written and loaded."""
