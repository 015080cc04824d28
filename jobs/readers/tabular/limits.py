"""Sets how large an input file may be. docs/inputs.md states these limits."""

TABLE_MB = 50  # read whole
MODEL_MB = 5  # of a declared model's file
WORKBOOK_MB = 500  # of a download
UNPACKED = 10  # times its limit, that a workbook's sheets may unpack to
DOWNLOAD_MB = 10_000  # streamed, and unpacked if it is compressed
ROWS, CELLS = 2_500_000, 20_000_000  # that are kept
LINE = 1_000_000  # characters
