#!/usr/bin/env python3
"""Time the counts estimator as a whole process, on thinned orange juice and on ten copies of its stores.

    counts_scaling.py BLP THINNED_JUICE_DIR

It fails if the first takes over 2 s, or the second over twelve times as long.
"""
import csv
import gzip
import statistics
import sys
import tempfile
from pathlib import Path

from beside_earlier import measure


def copy_stores(source: Path, folder: Path, copies: int) -> None:
    with gzip.open(source / 'products.csv.gz', 'rt', newline='') as file:
        rows = list(csv.DictReader(file))
    with gzip.open(folder / 'products.csv.gz', 'wt', newline='', compresslevel=1) as file:
        writer = csv.DictWriter(file, rows[0].keys())
        writer.writeheader()
        for copy in range(copies):
            writer.writerows({**row, **{key: f'{copy}-{row[key]}' for key in ('store', 'market_ids')}} for row in rows)
    (folder / 'model.toml').write_text((source / 'model.toml').read_text())


def main(blp: str, source: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        copy_stores(source, Path(scratch), 10)
        jobs = [[blp, 'estimate', folder / 'model.toml', '--out', Path(scratch) / 'out.json', '--quiet'] for folder in (source, Path(scratch))]
        small, large = (statistics.median(measure(job)[0] for _ in range(3)) for job in jobs)
    print(f'{small:.2f} s, and {large:.2f} s with ten times the rows: {large / small:.1f} times as long')
    if small > 2 or large > 12 * small:
        sys.exit('Too slow.')


if __name__ == '__main__':
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
