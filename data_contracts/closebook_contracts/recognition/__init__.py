"""Works out what a company's own files hold, and writes the mapping that the reader needs for them."""
