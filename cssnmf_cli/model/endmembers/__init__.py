"""The methods that find endmembers."""
