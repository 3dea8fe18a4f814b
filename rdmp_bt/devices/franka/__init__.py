"""The Franka driver and its hand, through pylibfranka."""
