"""The movement analysis: from the previous close's statement liability to this one's, by revaluing."""
