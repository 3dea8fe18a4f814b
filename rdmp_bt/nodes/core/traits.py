"""What a kind of node declares about itself, so that no other code need ask which kind it is."""

from typing import NamedTuple


class Traits(NamedTuple):
    acts: bool = True
    """False for a node that only keeps the books: by itself, it takes no time and works no device."""
    only_counts: bool = False
    """The node sets or tells a variable, which needs no undoing."""
    only_waits: bool = False
    """The node lets time pass, and changes nothing."""
    is_repeatable: bool = False
    """Running it a second time does no harm, so `resume` may take back a clean-up that has it."""
    is_remark: bool = False
    """The node is over at once, so motions on either side of it flow together."""
    follows_switch: bool = False
    """Right after a switch it belongs to that, and stays after it in a reversed task."""
    lays_one_motion: bool = False
    """The node adds one motion to the trail, and does nothing else."""
    gives_way: bool = False
    """The node makes no motion, but may let the arm yield a little."""

    runs_side_by_side: bool = False
    runs_in_a_row: bool = False
    """Each of its children is followed at once by the next, and the last by whatever follows it."""
    keeps_order: bool = False
    """The node's children run once each, in their order, though not always at once."""
    opens_at_once: bool = False
    """The node begins with its first child, and watches nothing."""
    needs_empty_hand: bool = False
    """The node fails if the hand holds a part. So opening the fingers first lets go of nothing, and needs no stop."""
    tries_again: bool = False
    handles_faults: bool = False
    """The first child is the one that is tried, and the others are handlers."""
    guards: bool = False
    """The child runs only while a condition holds, which a resumed run heeds on its way back in too."""
    pauses: bool = False
    """The node holds the arm while its `condition` is false, which a back-out heeds too."""


WAITING = Traits(only_waits=True, is_repeatable=True, follows_switch=True)
