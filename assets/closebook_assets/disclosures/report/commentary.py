"""The actuary's own words, from a Markdown file in the close's folder."""

import codecs
from contextlib import suppress

from markupsafe import Markup

from closebook.errors import InputError
from closebook_contracts.inputs import Inputs
from closebook_contracts.reading.assigning import COMMENTARY_FILE


def read_commentary(inputs: Inputs, close: str, encoding: str | None = None) -> str:
    """`encoding` is that of text that is not Unicode. The run keeps a copy, as of any input."""
    for name in inputs.names(close):
        if name.lower() == COMMENTARY_FILE:
            with suppress(InputError):  # the replay of a run that did not read it
                return _decoded(inputs.fetch(f"{close}/{name}").path.read_bytes(), encoding)
    return ""


def _decoded(content: bytes, encoding: str | None) -> str:
    with suppress(UnicodeError):
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return content.decode("utf-16" if wide else "utf-8-sig")
    return content.decode(encoding or "cp1252", errors="replace")


def commentary_html(text: str) -> Markup:
    """Paragraphs, headings, lists, emphasis and tables. HTML, links and images stay as they were typed."""
    if not text:
        return Markup()
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.disable(["link", "image", "autolink", "reference"]).parse(text)
    for token in tokens:
        if token.type.startswith("heading"):
            token.tag = "h3"  # beneath the report's own
    return Markup(markdown.renderer.render(tokens, markdown.options, {}))
