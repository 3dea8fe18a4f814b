"""The motion engine, its hosts, and the trail of motions."""
