#!/usr/bin/env python3
"""Time two builds of blp on the same model files, turn about, as whole processes.

    beside_earlier.py EARLIER_BLP BLP MODEL_DIR [MODEL_DIR ...]

It prints the median time and peak memory of each, and fails if the later build is over 5% slower or 10% larger.
"""
import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(command: list) -> tuple[float, float]:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    # Status 3 is a fit that ran to its end without converging, as short chains may.
    if os.waitstatus_to_exitcode(status) not in (0, 3):
        sys.exit('This failed: ' + ' '.join(map(str, command)))
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('earlier')
    parser.add_argument('blp')
    parser.add_argument('folders', nargs='+', type=Path)
    parser.add_argument('--runs', type=int, default=7)
    args = parser.parse_args()

    print('| model | earlier (s) | now (s) | ratio | earlier (MB) | now (MB) | ratio |')
    print('| --- |' + ' ---: |' * 6)
    worse = []
    for folder in args.folders:
        with tempfile.TemporaryDirectory() as scratch:
            job = ['estimate', folder / 'model.toml', '--out', Path(scratch) / 'results.json', '--quiet']
            turns = [[measure([blp, *job]) for blp in (args.earlier, args.blp)] for _ in range(args.runs)]
        (old_time, old_size), (new_time, new_size) = (map(statistics.median, zip(*runs)) for runs in zip(*turns))
        print(f'| {folder.name} | {old_time:.3f} | {new_time:.3f} | {new_time / old_time:.2f} '
              f'| {old_size:.0f} | {new_size:.0f} | {new_size / old_size:.2f} |', flush=True)
        if new_time > 1.05 * old_time or new_size > 1.1 * old_size:
            worse.append(folder.name)
    if worse:
        sys.exit('Slower or larger: ' + ', '.join(worse))


if __name__ == '__main__':
    main()
