"""From a CAD assembly to a cell and a task: take it apart on paper, and reverse that."""
