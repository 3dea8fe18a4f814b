"""Reading an arm from a URDF or MJCF file."""
