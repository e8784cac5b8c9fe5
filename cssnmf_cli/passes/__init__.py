"""Work on whole cubes, window by window."""
