"""The fault campaign: random tasks with random trouble, in physics, judged by the true state.

python -m tools.benchmarks.faults FIRST LAST runs those seeds, and exits with 1 if any violates a rule.
With --keep FOLDER, each seed's task, cell and run stay there.
"""

import argparse
import collections
import functools
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.campaign.drawing import SHOP_DIGITS, draw_case
from tests.campaign.running import Report, run_case


def tried(seed, keep, description):
    case = draw_case(seed)
    if description:
        case.cell["robot"] = {"type": "simulated", "description": str(description.resolve())}
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep / str(seed) if keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            return run_case(case, folder)
        except Exception:
            return Report(seed, case.troubles, [], [f"crash: {traceback.format_exc(limit=-3)}"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, nargs="?")
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--shop", action="store_true", help="only the seeds that use `pick` and `place`")
    parser.add_argument("--description", type=Path, metavar="FILE", help="this arm, in place of the UR5e")
    arguments = parser.parse_args()
    seeds = range(arguments.first, (arguments.last or arguments.first) + 1)
    if arguments.shop:
        seeds = [seed for seed in seeds if seed % 10 in SHOP_DIGITS]

    endings, troubles, violations = collections.Counter(), collections.Counter(), collections.Counter()
    violating_runs = 0
    with ProcessPoolExecutor(arguments.workers) as pool:
        for report in pool.map(functools.partial(tried, keep=arguments.keep, description=arguments.description), seeds):
            endings.update(report.endings)
            troubles.update(set(report.troubles) or ["none"])
            violations.update({violation.partition(":")[0] for violation in report.violations})
            if report.violations:
                violating_runs += 1
                trouble = ", ".join(report.troubles) or "no trouble"
                print(f"seed {report.seed}, with {trouble}: {', '.join(report.endings)}")
                print(*(f"  {violation}" for violation in report.violations), sep="\n")
                print(f"  replay: python -m tools.benchmarks.faults {report.seed} --keep replay", flush=True)
    print(f"trouble: {dict(troubles.most_common())}")
    print(f"endings: {dict(endings.most_common())}")
    print(f"{violating_runs} of {len(seeds)} runs violate a rule: {dict(violations.most_common())}")
    return 1 if violating_runs else 0


if __name__ == "__main__":
    raise SystemExit(main())
