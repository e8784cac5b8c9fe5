"""Writing the maps, and the sums that go with them."""
