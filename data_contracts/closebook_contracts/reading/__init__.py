"""The one reader of users' files: extracts, rate tables and triangles, as people save them."""

from closebook_contracts.reading.assigning import assign_files
from closebook_contracts.reading.extracts import READING_CHECKS, Reading, read_extract
from closebook_contracts.reading.files import InputFile
from closebook_contracts.reading.names import normalise_name
from closebook_contracts.reading.settings import ReadingSettings
from closebook_contracts.reading.tables import read_table
from closebook_contracts.reading.triangles import TriangleFile, read_triangle

__all__ = [
    "READING_CHECKS",
    "InputFile",
    "Reading",
    "ReadingSettings",
    "TriangleFile",
    "assign_files",
    "normalise_name",
    "read_extract",
    "read_table",
    "read_triangle",
]
