#!/usr/bin/env python3
"""Time Nevo's model from Python beside the command line, and shares at new prices in one market.

    from_python.py MODEL_FILE

The model file is the nevo case's, and the package blp must be importable. Each estimate starts a new process. The exit
status is 1 if Python adds over 0.05 s, or the shares take over 2 ms.
"""
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import tomllib

import blp
from blp import _door, _program


def seconds(work: Callable[[], object], runs: int) -> float:
    def once() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return statistics.median(once() for _ in range(runs))


def main(path: Path) -> int:
    warnings.simplefilter('ignore', blp.BlpWarning)
    keys = tomllib.loads(path.read_text())
    files = keys.pop('data')
    products, agents = (pd.read_csv(path.parent / files[name]) for name in ('products', 'agents'))

    def estimate() -> blp.Fit:
        _door.DOOR.close()
        return blp.estimate(products, agents, **keys)

    command = seconds(lambda: subprocess.run([_program.find(), 'estimate', path], capture_output=True, check=True), 21)
    python, fit = seconds(estimate, 21), estimate()
    market = products['market_ids'][0]
    prices = 1.05 * products.loc[products['market_ids'] == market, 'prices']
    shares = seconds(lambda: fit.shares(market=market, prices=prices), 501)
    print(f'estimate: {command:.3f} s on the command line, {python:.3f} s from Python; shares in one market: {1000 * shares:.2f} ms')
    return int(python - command > 0.05 or shares > 0.002)


if __name__ == '__main__':
    sys.exit(main(Path(sys.argv[1])))
