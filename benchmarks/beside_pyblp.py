#!/usr/bin/env python3
"""Time blp and PyBLP on the same model files, one after the other. PyBLP must be importable.

    beside_pyblp.py PATH_TO_BLP MODEL_DIR [MODEL_DIR ...]

blp's time is the median of `seconds.estimate` over fresh processes. PyBLP's is one `Problem.solve`, by the
script that --reference names, which takes `MODEL_DIR --time` and prints JSON with `seconds` and `objective`.
"""
import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

REFERENCE = Path(__file__).resolve().parents[2] / 'shared/tools/pyblp_reference.py'


def time_blp(blp, folder, runs):
    estimates, walls = [], []
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch) / 'results.json'
        for _ in range(runs):
            start = time.perf_counter()
            subprocess.run([blp, 'estimate', folder / 'model.toml', '--out', out, '--quiet'], check=True, capture_output=True)
            walls.append(time.perf_counter() - start)
            results = json.loads(out.read_text())
            estimates.append(results['seconds']['estimate'])
    return statistics.median(estimates), statistics.median(walls), results['objective']


def time_pyblp(reference, folder):
    start = time.perf_counter()
    run = subprocess.run([sys.executable, reference, folder, '--time'], check=True, stdout=subprocess.PIPE, text=True)
    results = json.loads(run.stdout.splitlines()[-1])
    return results['seconds'], time.perf_counter() - start, results['objective']


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('blp')
    parser.add_argument('folders', nargs='+', type=Path)
    parser.add_argument('--runs', type=int, default=7)
    parser.add_argument('--reference', default=REFERENCE)
    args = parser.parse_args()

    print('| model | PyBLP solve (s) | blp estimate (s) | ratio | PyBLP process (s) | blp process (s) | ratio | objective, blp / PyBLP − 1 |')
    print('| --- |' + ' ---: |' * 7)
    worse = []
    for folder in args.folders:
        ours, our_wall, our_objective = time_blp(args.blp, folder, args.runs)
        theirs, their_wall, their_objective = time_pyblp(args.reference, folder)
        gap = our_objective / their_objective - 1
        print(f'| {folder.name} | {theirs:.1f} | {ours:.3f} | {theirs / ours:.0f}× | {their_wall:.1f} | {our_wall:.3f} '
              f'| {their_wall / our_wall:.0f}× | {gap:.0e} |', flush=True)
        # A second step's objective inherits the first step's stopping error, through the weights.
        if gap > 1e-7:
            worse.append(folder.name)
    if worse:
        sys.exit('blp reached a worse objective on: ' + ', '.join(worse))


if __name__ == '__main__':
    main()
