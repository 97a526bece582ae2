"""Files on disk: atomic output, checkpoints, tables, the fit file's container and TOML."""
