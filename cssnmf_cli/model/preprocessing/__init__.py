"""What is done to pixels before they are unmixed."""
