"""Reading what users save: text in any encoding, TOML, and tables. Writing files whole."""
