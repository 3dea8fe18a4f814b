"""Strategies that choose where to aim after a miss."""
