"""Real grippers."""
