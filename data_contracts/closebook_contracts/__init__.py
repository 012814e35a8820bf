"""What closebook accepts and produces: extracts, result tables, basis.toml, file reading and checks."""
