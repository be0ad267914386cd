#!/usr/bin/env python3
"""Time the two commands that take the European car data to a merger review, each as a whole process.

    merger_review.py PATH_TO_BLP PATH_TO_CARS_DTA

The data are Goldberg and Verboven's, as mergersim has them. The exit status is 1 if the two take over 3 s together.
"""
import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODEL = '''[data]
products = {products}
market = ["year", "country"]
quantity = "qu"
market_size = "I(pop / 4)"
price = "price"
firm = "firm"
product = "co"

[demand]
linear = "0 + price + horsepower + fuel + width + height + domestic + year"
absorb = ["co", "country"]
nest = ["segment", "domestic"]
exogenous = ["price", "nest"]

[estimator]
steps = 1
'''
COMMANDS = [['estimate', 'model.toml', '--out', 'cars.json'],
            ['merger', 'cars.json', '--firms', 'GM,VW', '--where', "year == 1998 and country == 'Germany'",
             '--report', 'review.html']]


def seconds(command, folder):
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument('blp', type=Path)
    parser.add_argument('cars', type=Path)
    parser.add_argument('--runs', type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'model.toml').write_text(MODEL.format(products=json.dumps(str(args.cars.resolve()))))
        runs = [[seconds([args.blp.resolve(), *command], folder) for command in COMMANDS] for _ in range(args.runs)]
    estimate, review = (statistics.median(times) for times in zip(*runs))
    print(f'estimate {estimate:.2f} s, review {review:.2f} s, together {estimate + review:.2f} s')
    return int(estimate + review > 3)


if __name__ == '__main__':
    sys.exit(main())
