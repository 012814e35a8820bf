import hashlib
import io
import tomllib
from datetime import date
from inspect import cleandoc

import openpyxl
import pytest

from closebook_contracts.extracts import all_extracts
from closebook_contracts.reading import InputFile, ReadingSettings, read_extract


@pytest.fixture
def saved(tmp_path):
    """Stores text, bytes or sheets ({name: rows}) as a run does: by hash, with no suffix."""

    def save(content, name="2026Q3/file.csv"):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            content = book
        if isinstance(content, openpyxl.Workbook):
            stream = io.BytesIO()
            content.save(stream)
            content = stream.getvalue()
        if isinstance(content, str):
            content = content.encode()
        path = tmp_path / hashlib.sha256(content).hexdigest()
        path.write_bytes(content)
        return InputFile(name, path)

    return save


@pytest.fixture
def settings():
    return lambda toml="": ReadingSettings.model_validate(tomllib.loads(cleandoc(toml)))


@pytest.fixture
def read(saved, settings):
    """Reads one file's content, or several InputFiles, as an extract at 30 September 2026."""

    def call(content, extract="claim_payments", toml=""):
        files = content if isinstance(content, list) else [saved(content)]
        extract = all_extracts()[extract] if isinstance(extract, str) else extract
        return read_extract(extract, files, settings(toml), date(2026, 9, 30))

    return call
