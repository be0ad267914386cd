#!/usr/bin/env python3
"""Time the counts estimator as a whole process, on thinned orange juice and on ten copies of its stores.

    counts_scaling.py BLP CASE_DIR

CASE_DIR holds model.toml and products.csv.gz. If the data have a column `tier`, the model is timed again with that as its nest and
a normal or lognormal taste for price. It fails if the plain fit takes over 2 s, another over five times as long, or any over twelve times as
long on ten times the rows.
"""
import csv
import gzip
import statistics
import sys
import tempfile
from pathlib import Path

from beside_earlier import measure

NESTS = ['demand.nest=tier', 'demand.instruments=["cost", "I(cost ** 2)"]',
         'demand.built_instruments.sums=0 + cost + deal', 'demand.built_instruments.within_nests=true']
TASTES = {'nests and a normal taste': [*NESTS, 'demand.random=0 + prices'],
          'nests and a lognormal taste': [*NESTS, 'demand.linear=0 + deal', 'demand.random=0 + I(-prices)', 'demand.tastes.I(-prices)=lognormal']}


def copy_stores(rows: list, source: Path, folder: Path, copies: int) -> None:
    ids = [key for key in ('store', 'market_ids') if key in rows[0]]
    with gzip.open(folder / 'products.csv.gz', 'wt', newline='', compresslevel=1) as file:
        writer = csv.DictWriter(file, rows[0].keys())
        writer.writeheader()
        for copy in range(copies):
            writer.writerows({**row, **{key: f'{copy}-{row[key]}' for key in ids}} for row in rows)
    (folder / 'model.toml').write_text((source / 'model.toml').read_text())


def main(blp: str, source: Path) -> None:
    with gzip.open(source / 'products.csv.gz', 'rt', newline='') as file:
        rows = list(csv.DictReader(file))
    models = {'logit': [], **(TASTES if 'tier' in rows[0] else {})}
    limit, slow = 2, False
    with tempfile.TemporaryDirectory() as scratch:
        copy_stores(rows, source, Path(scratch), 10)
        for name, settings in models.items():
            options = ['--out', Path(scratch) / 'out.json', '--quiet', *(word for setting in settings for word in ('--set', setting))]
            jobs = [[blp, 'estimate', folder / 'model.toml', *options] for folder in (source, Path(scratch))]
            small, large = (statistics.median(measure(job)[0] for _ in range(3)) for job in jobs)
            print(f'{name}: {small:.2f} s, and {large:.2f} s with ten times the rows: {large / small:.1f} times as long')
            slow = slow or small > limit or large > 12 * small
            if not settings:
                limit = 5 * small
    if slow:
        sys.exit('Too slow.')


if __name__ == '__main__':
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
