"""What all reading and writing stands on."""
