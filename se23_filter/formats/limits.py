"""Bounds on what is read from files, far above real use. docs/files.md lists them."""

TABLE_BYTES = 2 * 2**30  # on disk, or unpacked from a zip
TABLE_LINES = 20_000_000
LINE_CHARACTERS = 65_536
COLUMNS = 500
LINES_ABOVE_TABLE = 1_000  # titles and comments

NESTED_ZIP_BYTES = 16 * 2**30  # a zip inside a zip
NESTED_ZIP_DIRECTORY_BYTES = 16 * 2**20  # its list of files

DOCUMENT_BYTES = 32 * 2**20  # YAML and JSON
DOCUMENT_VALUES = 500_000  # keys too; an alias counts as all that it stands for
DOCUMENT_NESTING = 32
KEY_CHARACTERS = 256
PARAMETER_FILE_VALUES = 20_000
