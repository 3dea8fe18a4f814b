"""Running tasks, and the journals that they leave."""
