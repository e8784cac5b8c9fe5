"""What only a pass over a cube shows: dead and noisy bands, fill, spikes, empty background."""
