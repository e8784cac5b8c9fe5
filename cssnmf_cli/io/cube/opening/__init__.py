"""What the options add to a file as it is opened: a region, masks, reference frames."""
