"""What a cell declares: its arm and how that is mounted, its tool, parts, fixtures, signals and limits."""
