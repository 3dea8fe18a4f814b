"""Reading and writing users' files: text, YAML with locations, units."""
