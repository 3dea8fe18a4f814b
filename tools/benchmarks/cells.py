"""The figures in docs/arm.md: `check` against the simulator, on random cells and tasks.

`ur` or `described` may follow, then how many, and the first seed.
"""

import collections
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.random_cells import judge, random_described_arm, random_ur

RANDOM_ARM = random_described_arm if sys.argv[1:2] == ["described"] else random_ur
COUNT, FIRST_SEED = (int(sys.argv[n]) if sys.argv[n:] else usual for n, usual in ((2, 300), (3, 20_000)))


def judged(seed):
    with tempfile.TemporaryDirectory() as folder:
        return judge(seed, Path(folder), RANDOM_ARM)


if __name__ == "__main__":
    tally, seeds = collections.Counter(), range(FIRST_SEED, FIRST_SEED + COUNT)
    with ProcessPoolExecutor() as pool:
        for seed, (objection, trouble) in zip(seeds, pool.map(judged, seeds), strict=True):
            tally["refused" if objection else "passed", "fails" if trouble else "runs"] += 1
            if bool(objection) != bool(trouble):
                print(f"{seed}: {objection.partition(': ')[2] or 'PASSED, but ' + trouble}", flush=True)
    print(dict(tally))
