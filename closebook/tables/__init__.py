"""Reading rate tables, and understanding each for one use. `closebook.rates` is the way to use them."""

from closebook.tables.loading import FileLoader, TableLoader
from closebook.tables.soa import search_soa, soa_path
from closebook.tables.xtbml import Part, XtbmlTable, read_xtbml

__all__ = ["FileLoader", "Part", "TableLoader", "XtbmlTable", "read_xtbml", "search_soa", "soa_path"]
