"""The process that talks to a Franka Hand. When its driver goes it only ends, so the hand keeps its part."""

import contextlib
import os

import pylibfranka

from rdmp_bt.devices.franka.worker import Channel


def main() -> None:
    channel = Channel.to_parent()
    with contextlib.suppress(EOFError):
        try:
            _, host = channel.receive(None) or ()
            hand = pylibfranka.Gripper(host)
            channel.send("done")
            while order := channel.receive(None):
                if order[0] == "read":
                    state = hand.read_once()
                    channel.send("done", state.width, state.max_width, state.is_grasped)
                else:
                    channel.send("done", getattr(hand, order[0])(*order[1:]))
        except (RuntimeError, pylibfranka.FrankaException) as error:
            channel.send("fault", f"the Franka Hand at {host} fails: {str(error).removeprefix('libfranka')}", "gripper")
    os._exit(0)


if __name__ == "__main__":
    main()
