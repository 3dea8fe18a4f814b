"""Finding a hole without leaving the surface."""
