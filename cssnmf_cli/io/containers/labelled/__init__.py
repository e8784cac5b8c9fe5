"""Files of named arrays with attributes, each seen in the same way."""
