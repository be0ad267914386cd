#!/usr/bin/env python3
"""Time `blp merger` as a whole process, in one market of many products. It needs Linux or macOS.

    big_merger.py PATH_TO_BLP [--products 20000]

The shares are those of a logit or a nested logit, and the firms range from a few large ones to one for each product.
The exit status is 1 if a logit or nested logit merger takes over 2 s or 500 MB.
"""
import argparse
import math
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# The model, its firms and its nests.
DESIGNS = [('logit', 3, 0), ('logit', 100, 0), ('logit', None, 0), ('nested', 3, 10), ('nested', 100, 10),
           ('nested', None, 2000), ('random', 100, 0)]
RHO = 0.7


def write_market(folder, model, products, firms, nests):
    rng, rho = random.Random(1), RHO if nests else 0.0
    rows, totals = [], {}
    for j in range(products):
        x, w, nest = rng.gauss(0, 1), rng.random(), rng.randrange(nests or 1)
        price = 3 + w + 0.2 * rng.random()
        weight = math.exp((0.3 * x - 1.5 * price + rng.gauss(0, 0.05)) / (1 - rho))
        totals[nest] = totals.get(nest, 0) + weight
        rows.append((1 + (j % firms if firms else j), nest, x, w, price, weight))
    inside = sum(total ** (1 - rho) for total in totals.values())
    with open(folder / 'products.csv', 'w') as out:
        out.write('market_ids,product_ids,firm_ids,nest,x,w,prices,shares,nest_total\n')
        for j, (firm, nest, x, w, price, weight) in enumerate(rows):
            share = 0.6 * weight / totals[nest] ** rho / inside
            out.write(f'1,p{j},{firm},{nest},{x},{w},{price},{share},{math.log(totals[nest])}\n')
    demand = {'logit': 'instruments = ["w"]\n',
              'nested': 'instruments = ["w", "nest_total"]\nnest = "nest"\n',
              'random': 'instruments = ["w", "I(x ** 2)"]\nrandom = "0 + x"\nsigma = [0.5]\n'
                        '[integration]\nrule = "halton"\nsize = 200\n'}[model]
    (folder / 'model.toml').write_text(
        f'[data]\nproducts = "products.csv"\n[demand]\nlinear = "1 + prices + x"\n{demand}'
        f'[estimator]\nsteps = 1\n{"optimize = false" if model == "random" else ""}\n')


def measure(command):
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f'This failed: {" ".join(map(str, command))}')
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == 'darwin' else 1e6 / 1024)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('blp')
    parser.add_argument('--products', type=int, default=20000)
    parser.add_argument('--runs', type=int, default=3)
    args = parser.parse_args()
    print('| model | firms | nests | seconds | CPU seconds | peak MB |\n| --- | ---: | ---: | ---: | ---: | ---: |')
    met = True
    for model, firms, nests in DESIGNS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            write_market(folder, model, args.products, firms, nests)
            measure([args.blp, 'estimate', folder / 'model.toml', '--out', folder / 'fit.json'])
            runs = [measure([args.blp, 'merger', folder / 'fit.json', '--firms', '1,2']) for _ in range(args.runs)]
        wall, cpu, megabytes = map(statistics.median, zip(*runs))
        print(f'| {model} | {firms or args.products:,} | {nests:,} | {wall:.2f} | {cpu:.2f} | {megabytes:.0f} |', flush=True)
        met = met and (model == 'random' or wall < 2 and megabytes < 500)
    sys.exit(0 if met else 1)


if __name__ == '__main__':
    main()
