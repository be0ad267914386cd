#!/usr/bin/env python3
"""Time the jobs that users wait for, as whole processes, beside PyBLP's solve alone or beside another build.

    speed_table.py BLP CASES_DIR SYNTHETIC_DIR [--beside OTHER_BLP] [--avx2] [--pyblp] [--only JOB ...]

CASES_DIR holds the folders nevo, cars, cars-supply, minivans and orange-juice, and SYNTHETIC_DIR long, wide and huge. With
--beside it fails if a job is over 10% slower than under the other build. --avx2 holds both to AVX2, and --pyblp needs PyBLP
importable.
"""
import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

from beside_earlier import measure
from beside_pyblp import REFERENCE, time_pyblp
from big_merger import write_market

Words = list[str | Path]


def jobs(cases: Path, synthetic: Path, scratch: Path) -> list[tuple[str, Path | None, Words, int]]:
    """Each job's name, the model whose results it asks about, its arguments and its number of runs."""
    def estimate(folder: Path, *settings: str) -> Words:
        return ['estimate', folder / 'model.toml', '--out', scratch / 'out.json', *(word for setting in settings for word in ('--set', setting))]

    def review(name: str, model: str, products: int, nests: int, runs: int) -> tuple[str, Path, Words, int]:
        """Two of four firms merge, so half of the products are candidate divestitures."""
        folder = scratch / f'{model}-{products}'
        folder.mkdir()
        write_market(folder, model, products, 4, nests)
        return name, folder, ['merger', '--firms', '1,2', *page], runs

    page: Words = ['--report', scratch / 'page.html']
    removal: Words = ['counterfactual', '--market', '1984', '--remove', 'mi=1', '--size', 'households', '--intervals', 'profile']
    return [*((name, None, estimate(cases / name), 7) for name in ('nevo', 'cars', 'cars-supply', 'orange-juice')),
            ('orange-juice, nested', None, estimate(cases / 'orange-juice', 'demand.nest=firm_ids', 'demand.rho=0.3'), 3),
            ('nevo, Laplace', None, estimate(cases / 'nevo', 'estimator.method=laplace', 'estimator.steps='), 1),
            ('nevo, merger with 200 draws', cases / 'nevo', ['merger', '--firms', '1,2', '--bootstrap', '200'], 3),
            ('minivans', None, estimate(cases / 'minivans'), 1),
            ('minivans, report', None, [*estimate(cases / 'minivans'), *page], 1),
            ('minivans, profile of their removal', cases / 'minivans', removal, 1),
            review('review of 200 products', 'logit', 200, 0, 3),
            review('review of 2,000 products', 'logit', 2000, 0, 3),
            review('review of 2,000 products, nested', 'nested', 2000, 10, 3),
            review('review of 2,000 products, random taste', 'random', 2000, 0, 1),
            *((name, None, estimate(synthetic / name), runs) for name, runs in (('long', 7), ('wide', 7), ('huge', 5)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('blp')
    parser.add_argument('cases', type=Path)
    parser.add_argument('synthetic', type=Path)
    parser.add_argument('--beside')
    parser.add_argument('--avx2', action='store_true')
    parser.add_argument('--pyblp', action='store_true')
    parser.add_argument('--only', nargs='*', help='the names of the jobs to time')
    args = parser.parse_args()
    tools = [args.blp, *([args.beside] if args.beside else [])]
    if args.avx2:
        os.environ['DOTNET_EnableAVX512'] = '0'

    print('| job | seconds | MB | beside (s) | beside (MB) | times as fast | PyBLP (s) | times as fast |')
    print('| --- |' + ' ---: |' * 7)
    slower = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, model, words, runs in jobs(args.cases, args.synthetic, Path(scratch)):
            if args.only and name not in args.only:
                continue
            commands = []
            for k, tool in enumerate(tools):
                saved = [Path(scratch) / f'{k}.json'] if model else []
                if model:
                    measure([tool, 'estimate', model / 'model.toml', '--out', *saved])
                commands.append([tool, words[0], *saved, *words[1:], '--quiet'])
            turns = [[measure(command) for command in commands] for _ in range(runs)]
            (time, size), *others = (tuple(map(statistics.median, zip(*each))) for each in zip(*turns))
            beside = f'{others[0][0]:.3f} | {others[0][1]:.0f} | {others[0][0] / time:.2f}' if others else ' | | '
            peer = time_pyblp(REFERENCE, Path(words[1]).parent)[0] if args.pyblp and not model and ',' not in name and name != 'huge' else None
            print(f'| {name} | {time:.3f} | {size:.0f} | {beside} | ' + (f'{peer:.1f} | {peer / time:.0f} |' if peer else '| |'), flush=True)
            slower += [name for other, _ in others if time > 1.1 * other]
    if slower:
        sys.exit('Over 10% slower: ' + '; '.join(slower))


if __name__ == '__main__':
    main()
