"""The reversible Dynamic Movement Primitive: the mathematics alone."""
