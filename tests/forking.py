"""The command line, forked with the product already imported. That saves most of a second a call."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from rdmp_bt.cli.main import main

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "rdmp_bt.cli.main",
        "rdmp_bt.api",
        "rdmp_bt.simulation.world",
        "rdmp_bt.assembly.insert",
        "rdmp_bt.assembly.search.leaf",
        "scipy.spatial",
        "rdmp_bt.runs.restart",
    ]
)


def _serve(arguments, folder, cwd, environment):
    os.environ.clear()
    os.environ.update(environment)
    for number, (name, mode) in enumerate((("stdin", "r"), ("stdout", "w"), ("stderr", "w"))):
        with (folder / name).open(mode) as file:
            os.dup2(file.fileno(), number)
        setattr(sys, name, os.fdopen(number, mode, buffering=1, encoding="utf-8", closefd=False))
    os.chdir(cwd)
    sys.argv = ["rdmp-bt", *arguments]
    main()


def run_forked(arguments, timeout_s, input="", cwd=None):
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).joinpath("stdin").write_text(input, encoding="utf-8")
        process = _FORKS.Process(target=_serve, args=(arguments, folder, cwd or Path.cwd(), dict(os.environ)))
        process.start()
        process.join(timeout_s)
        if process.is_alive():
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout_s)
        outputs = [(folder / stream).read_text(encoding="utf-8") for stream in ("stdout", "stderr")]
    return subprocess.CompletedProcess(arguments, process.exitcode, *outputs)
