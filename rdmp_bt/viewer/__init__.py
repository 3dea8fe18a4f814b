"""Drawings of trees, skills and runs."""
