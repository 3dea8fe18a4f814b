"""From a recording to a skill and its file."""
