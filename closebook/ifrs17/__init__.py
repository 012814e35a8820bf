"""IFRS 17. Numbers in brackets are the standard's paragraphs."""
