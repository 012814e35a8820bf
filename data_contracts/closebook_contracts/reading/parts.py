"""One file may feed an extract several times: by sheet, by source, or by a column for each benefit."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from closebook.errors import suggest
from closebook_contracts.reading.files import InputFile, RefusalError
from closebook_contracts.reading.names import quoted, sheet_matches
from closebook_contracts.reading.opening import sheet_names
from closebook_contracts.reading.options import Options, source_options
from closebook_contracts.reading.settings import ReadingSettings


def parts_of(extract: str, file: InputFile, settings: ReadingSettings) -> list[tuple[InputFile, Options]]:
    """Raises `RefusalError` if a sheet that is named is not there.

    Where a file has several parts, each one's name tells it apart: 2026Q3/paid.xlsx [Dental].
    """
    sheets = [
        (source, by_sheet)
        for source, options in source_options(extract, file.name, settings).items()
        for by_sheet in _by_sheet(file, options)
    ]
    readers = Counter(options.given.sheet for _, options in sheets)
    labelled = [
        ([options.given.sheet, source if readers[options.given.sheet] > 1 else None, benefit], by_benefit)
        for source, options in sheets
        for benefit, by_benefit in _by_benefit(options)
    ]
    if len(labelled) == 1:
        return [(file, labelled[0][1])]
    return [
        (replace(file, name=f"{file.name} [{', '.join(filter(None, words)).replace('/', '-')}]"), options)
        for words, options in labelled
    ]


def _by_sheet(file: InputFile, options: Options) -> list[Options]:
    names = sheet_names(file, options) if options.given.sheets else None
    if names is None:
        return [options]
    for pattern in options.given.sheets:
        if not any(sheet_matches(name, [pattern]) for name in names):
            raise RefusalError(f"The workbook has no sheet {quoted(pattern)}. {suggest(pattern, names)}")
    wanted = [name for name in names if sheet_matches(name, options.given.sheets)]
    wanted = [name for name in wanted if not sheet_matches(name, options.limits.ignore_sheets)] or wanted
    return [
        replace(options.changed(sheet=name), first_sheet=None if name == wanted[0] else wanted[0])
        for name in wanted
    ]


def _by_benefit(options: Options) -> Iterator[tuple[str | None, Options]]:
    given = options.given
    if not given.by_benefit:
        yield None, options
        return
    for benefit in next(iter(given.by_benefit.values())):
        own = {column: headers[benefit] for column, headers in given.by_benefit.items()}
        yield (
            benefit,
            options.changed(columns=given.columns | own, constants=given.constants | {"benefit": benefit}),
        )
