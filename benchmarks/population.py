"""upcross at its defaults on a population of random buildings, where single cases invite tuning.

A building is a stack of one to four masses, or has one or two rigid floors that turn. It may be
elastic, bilinear, collapsing, self-centring or pinched, and two in three have a part that is
reached only rarely: a brittle brace, a softening frame, or a wall to hit. One in three has torsion
and one in four a hazard curve; those with both count in both rows of the table. The truth is from
plain simulation on a twin that uses neither OpenSees nor upcross.
"""

from __future__ import annotations

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from buildings.cross_check import COLUMNS, cross_check
from buildings.drawing import kinds
from buildings.scoring import Score, score, summary
from buildings.truth import write
from common import finish, folder, one_thread, table, target

SEEDS, JOBS = (0, 39), 2
MOST_WRONG, MOST_UNFINISHED = 1, 5  # in percent
MOST_MEDIAN_RUNS = 500
MOST_BIAS, MOST_SPREAD = 0.3, 1.2  # in standard errors


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        usage="%(prog)s [FIRST LAST] [options]",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("seeds", nargs="*", type=int, default=SEEDS, help="the first and the last: %(default)s")
    add("--folder", type=Path, help="keeps the buildings, and only those it lacks are written")
    add("--jobs", type=int, default=JOBS, help="buildings that are scored at a time: %(default)s")
    only = parser.add_mutually_exclusive_group().add_argument
    only("--write-only", action="store_true", help="do not score")
    only("--check-twin", action="store_true", help="only compare the twin with OpenSeesPy")
    given = parser.parse_args()
    if len(given.seeds) != 2 or not 0 <= given.seeds[0] <= given.seeds[1]:
        parser.error("give the first and the last seed, from 0 up, or neither")
    if given.jobs < 1:
        parser.error("--jobs must be at least 1")
    return given


def written(home: Path, seed: int) -> Path:
    own = home / f"{seed:03d}"
    if not (own / "truth.json").exists():
        truth = write(own, seed)
        print(f"{own.name}: {truth['value']:.2e} ±{truth['cov']:.0%}: {truth['title']}", flush=True)
    return own


def scored(own: Path) -> Score:
    found = score(own)
    print(f"{own.name} ({', '.join(found.kinds)}): {found.verdict}: {found.remark}", flush=True)
    return found


def report(scores: list[Score]) -> None:
    groups = {
        kind: [own for own in scores if kind in own.kinds]
        for kind in ("plain", "torsion", "hazard")
    } | {"all": scores}
    table(
        [
            *("Kind", "Buildings", "Wrong", "Unfinished", "Median runs", "Mean over the truth"),
            *("Mean error, in standard errors", "Its spread"),
        ],
        [[kind, *summary(own)] for kind, own in groups.items() if own],
    )
    whole = summary(scores)
    target("wrong, %", 100 * whole.wrong / whole.buildings, most=MOST_WRONG)
    target("unfinished, %", 100 * whole.unfinished / whole.buildings, most=MOST_UNFINISHED)
    target("median runs", whole.median_runs, most=MOST_MEDIAN_RUNS)
    target("size of the mean error, in standard errors", abs(whole.mean_error), most=MOST_BIAS)
    target("spread of the errors, in standard errors", whole.spread, most=MOST_SPREAD)


def main() -> None:
    given = arguments()
    one_thread()
    seeds = range(given.seeds[0], given.seeds[1] + 1)
    if given.check_twin:
        rows = [[seed, ", ".join(kinds(seed)), *cross_check(seed)] for seed in seeds]
        table(["Seed", "Kind", *COLUMNS], rows)
        return
    home = given.folder or folder()
    folders = [written(home, seed) for seed in seeds]
    if not given.write_only:
        with ThreadPoolExecutor(given.jobs) as pool:  # only runs are counted, and not seconds
            report(list(pool.map(scored, folders)))
        finish()


if __name__ == "__main__":
    main()
