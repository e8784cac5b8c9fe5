"""The files of microscopes and spectrometers."""
