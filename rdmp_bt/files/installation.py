"""Noticing an installation that pip has broken without saying so."""

import functools
import importlib.metadata

from rdmp_bt.errors import InputError


@functools.cache
def require_one_mujoco() -> None:
    """`mujoco-core` and a `mujoco` before 4.0 write the same files, and pip sees no conflict."""
    try:
        version = importlib.metadata.version("mujoco")
    except importlib.metadata.PackageNotFoundError:
        return
    if int(version.partition(".")[0]) < 4:
        raise InputError(
            f"mujoco {version} and the mujoco-core that rdmp-bt needs have overwritten each other's files, so neither "
            f"works. Run `pip uninstall mujoco mujoco-core`. Then `pip install 'mujoco>=4.2'`; or, if other work needs "
            f"the old one, `pip install mujoco=={version}`, and give rdmp-bt a virtual environment of its own"
        )
