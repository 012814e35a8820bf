import pytest

from tests.valued_book import Valued


@pytest.fixture
def value(book):
    return lambda close="2026Q3", **files: Valued(book.write(close, **files), close)
