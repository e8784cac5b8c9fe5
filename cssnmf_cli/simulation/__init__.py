"""Made-up scenes, and their files."""
