"""Poses, quaternions and the frame graph."""
