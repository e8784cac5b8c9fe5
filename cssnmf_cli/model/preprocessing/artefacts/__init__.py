"""Telling artefacts from materials, on a sample of pixels (n, bands)."""
