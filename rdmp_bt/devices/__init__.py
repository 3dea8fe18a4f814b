"""Robots, grippers and locators, and the layout of the cell that they work in."""
