"""From YAML to checked models to a tree."""
