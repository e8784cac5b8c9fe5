"""The steps that fit every pixel, write the maps and judge the fit."""
