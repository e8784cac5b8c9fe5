"""Which spectrum of a library an endmember is."""
