"""Reading one region from a year of five-minute rows for ten, beside pandas. Prints a Markdown table.

Run: python tests/benchmarks/series.py [days]. pandas reads the same file and parses its dates; it does not
choose a region or check the times. The target is at most three times its time.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from marketsim.power import read_series

REGIONS = [f"R{number}" for number in range(10)]
# How each file is written, what pandas needs to know of it, and what read_series does.
LAYOUTS = {
    "ISO times": ("%Y-%m-%d %H:%M:%S", None, {}, {}),
    "Ends of intervals, as AEMO": ("%Y/%m/%d %H:%M:%S", None, {}, {"stamps": "end"}),
    "Local times with offsets": ("%Y-%m-%dT%H:%M:%S%z", "Etc/GMT-1", {}, {"timezone": "Europe/Berlin"}),
    "Semicolons, decimal commas, local times": (
        "%d.%m.%Y %H:%M",
        "Europe/Berlin",
        {"sep": ";", "decimal": ","},
        {"timezone": "Europe/Berlin"},
    ),
}


def write(path, days, pattern, zone, dialect):
    """Write the file, and give the values of its last region."""
    stamps = pd.date_range("2023-01-01", periods=288 * days, freq="5min", tz=zone).strftime(pattern)
    load = np.random.default_rng(0).uniform(500, 9000, (len(stamps), len(REGIONS))).round(2)
    table = {
        "region": np.tile(REGIONS, len(stamps)),
        "time": stamps.repeat(len(REGIONS)),
        "load": load.ravel(),
    }
    pd.DataFrame(table).to_csv(path, index=False, **dialect)
    return load[:, -1]


def timed(read, *arguments, **options):
    start = time.process_time()
    return read(*arguments, **options), time.process_time() - start


def main(days):
    print("| File | Rows | pandas.read_csv | read_series | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "load.csv"
        for name, (pattern, zone, dialect, options) in LAYOUTS.items():
            expected, theirs, ours = write(path, days, pattern, zone, dialect), [], []
            order = {"dayfirst": pattern.startswith("%d")}
            for _ in range(5):
                table, seconds = timed(pd.read_csv, path, parse_dates=["time"], **dialect, **order)
                theirs.append(seconds)
                series, seconds = timed(read_series, path, where={"region": REGIONS[-1]}, **options)
                ours.append(seconds)
            assert table["time"].dtype.kind == "M" and np.array_equal(series, expected)
            assert (series.index[1:] - series.index[:-1] == pd.Timedelta(minutes=5)).all()
            peer, own = min(theirs), min(ours)
            print(f"| {name} | {len(table):,} | {peer:.2f} s | {own:.2f} s | {own / peer:.1f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
