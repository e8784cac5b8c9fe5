"""Limits on what a file may claim. Each is far above anything real."""

MAX_HEADER_BYTES = 16 * 2**20
MAX_BANDS = 32_768
MAX_LISTED = 2**22  # values in a list that goes by the name of wavelengths or widths
MAX_SIDE = 2**31 - 1  # rows or columns: the most that GDAL can write
MAX_PIXELS = 10**11
MAX_SPECTRA_BYTES = 512 * 2**20
MAX_TEXT_BYTES = 128 * 2**20  # a table of spectra
MAX_EMPTY_CELLS = 2**21  # between the corners of a sheet that is mostly empty
MAX_DEFLATE_RATIO = 1040  # no deflate stream expands by more
#: Chunks that hold only fill need not be written, but no real scene of this size lacks so many.
MAX_UNWRITTEN_VALUES, LEAST_WRITTEN_SHARE = 2**28, 0.01
