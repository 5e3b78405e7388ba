"""Seeded random games, each judged by an oracle in exact arithmetic: python -m tests.campaign

The exit code is 1 if a verdict is wrong, the audit steps in, or more than 1% of the games stay undecided.
"""

import argparse
import os
import sys
from pathlib import Path

from tests.campaign.cases import NAMES, label
from tests.campaign.summary import has_passed, summary
from tests.campaign.variants import VARIANTS


def _parser():
    parser = argparse.ArgumentParser("python -m tests.campaign", description=__doc__)
    parser.add_argument("--games", type=int, default=20_000, help="how many to play (default 20,000)")
    parser.add_argument("--first", type=int, default=0, help="the number to start from")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes play")
    parser.add_argument("--resume", type=Path, metavar="FILE", help="keep a record here, and go on from it")
    parser.add_argument("--family", nargs="+", choices=NAMES, help="play only these")
    parser.add_argument("--variant", nargs="+", choices=VARIANTS, help="play only these")
    parser.add_argument("--show", type=int, metavar="NUMBER", help="print one game in full, and no more")
    return parser


def select(games, first=0, families=None, variants=None):
    """The first `games` numbers from `first` on that pass the filters."""
    numbers, number = [], first
    while len(numbers) < games:
        family, _, variant = label(number)
        if family in (families or NAMES) and variant in (variants or VARIANTS):
            numbers.append(number)
        number += 1
    return numbers


def main(arguments=None):
    parser = _parser()
    options = parser.parse_args(arguments)
    if min(options.games, options.jobs) < 1 or min(options.first, options.show or 0) < 0:
        parser.error("--games and --jobs start at 1, and --first and --show at 0.")
    # Imported late, so that numpy loads after the number of threads is set.
    from tests.campaign.playing import show
    from tests.campaign.running import RecordError, run

    if options.show is not None:
        print(show(options.show))
        return 0
    numbers, records = select(options.games, options.first, options.family, options.variant), []
    try:
        for record in run(numbers, options.jobs, options.resume):
            records.append(record)
            if len(records) % 1000 == 0:
                print(f"{len(records):,} of {len(numbers):,}", file=sys.stderr, flush=True)
    except RecordError as error:
        parser.error(str(error))
    except KeyboardInterrupt:
        print(
            summary(records) if records else "",
            f"Stopped with {len(numbers) - len(records):,} to go.",
            sep="\n",
        )
        return 130
    print(summary(records))
    return 0 if has_passed(records) else 1


if __name__ == "__main__":
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    sys.exit(main())
