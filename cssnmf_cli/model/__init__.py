"""Arrays in, arrays out. M is bands x pixels, W is bands x rank, H is rank x pixels."""
