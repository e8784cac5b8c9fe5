"""A cube as the rest sees it: physical values by window, with what is bad left out."""
