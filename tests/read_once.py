"""For tests whose subject is not the reader. Those of one module write many of the same extracts."""

from unittest.mock import patch

import pytest

from closebook_contracts import review


@pytest.fixture(scope="module", autouse=True)
def same_files_are_read_once():
    """By `book.review()`. A run reads its own copies, which have no suffix, and always reads them afresh."""
    readings, read_extract = {}, review.read_extract

    def read(extract, files, settings, valuation_date):
        if {file.path.suffix for file in files} != {".csv"}:
            return read_extract(extract, files, settings, valuation_date)
        how = repr((extract.name, extract.own_columns, settings.reading, settings.extracts, valuation_date))
        key = (how, *((file.name, file.path.read_bytes()) for file in files))
        if key not in readings:
            readings[key] = read_extract(extract, files, settings, valuation_date)
        return readings[key]

    with patch.object(review, "read_extract", read):
        yield
