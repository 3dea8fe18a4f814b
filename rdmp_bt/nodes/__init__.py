"""The py_trees behaviours that tasks are made of."""
