#!/usr/bin/env python3
"""Thin real sales to smaller samples of consumers, and compare the bounds and the naive fits with the full sample.

    thin_sales.py PATH_TO_BLP DATA_DIR

DATA_DIR holds pain-relievers/sales.csv and orange-juice/products.csv. It needs NumPy and pandas.
"""
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd


def pain_relievers(folder):
    raw = pd.read_csv(folder / 'pain-relievers/sales.csv', sep='\t')
    return pd.DataFrame({'market_ids': raw.store.astype(str) + '-' + raw.week.astype(str), 'product_ids': raw.brand,
                         'units': raw.sales_, 'size': raw['count'], 'prices': raw.price_, 'cost': raw.cost_,
                         'promoted': (raw.prom_ > 0).astype(int)})


def orange_juice(folder):
    raw = pd.read_csv(folder / 'orange-juice/products.csv')
    # A consumer buys one carton of 64 ounces.
    return pd.DataFrame({'market_ids': raw.market_ids, 'product_ids': raw.product_ids, 'units': raw.ounces // 64,
                         'size': raw.market_size // 64, 'prices': raw.prices, 'cost': raw.cost, 'promoted': raw.deal})


def thin(data, fraction, rng):
    """Keeps each consumer, buyer or not, with the same chance."""
    markets = data.groupby('market_ids')
    outside = markets['size'].first() - markets.units.sum()
    kept = data.assign(units=rng.binomial(data.units, fraction))
    sizes = kept.groupby('market_ids').units.sum() + rng.binomial(outside, fraction)
    return kept.assign(size=kept.market_ids.map(sizes.clip(lower=1)))


def estimate(blp, data):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        data.to_csv(folder / 'products.csv', index=False)
        (folder / 'model.toml').write_text(
            '[data]\nproducts = "products.csv"\nquantity = "units"\nmarket_size = "size"\n'
            '[demand]\nlinear = "1 + prices + promoted + C(product_ids)"\ninstruments = ["cost"]\n'
            '[estimator]\nmethod = "bounds"\ncube_levels = 5\nresamples = 200\n')
        subprocess.run([blp, 'estimate', folder / 'model.toml', '--out', folder / 'out.json'], check=True, capture_output=True)
        return json.loads((folder / 'out.json').read_text())['details']


def main(blp, folder):
    print('| data | consumers kept | zeros | zeros dropped | Laplace shares | bounds estimate | 95% set |')
    print('| --- |' + ' ---: |' * 6)
    for name, data, fractions in [('pain relievers', pain_relievers(folder), [1, 0.3, 0.1]),
                                  ('orange juice', orange_juice(folder), [1, 0.02, 0.008])]:
        for fraction in fractions:
            sample = data if fraction == 1 else thin(data, fraction, np.random.default_rng(1))
            details = estimate(blp, sample)
            naive, found = details['naive_fits'], {key: values[0] for key, values in details['confidence_sets'].items()}
            row = naive['parameter'].index('beta[prices]')
            shown = f"[{found['lower']:.3f}, {found['upper']:.3f}]" if found['shape'] == 'interval' else found['shape']
            print(f"| {name} | {fraction:.1%} | {(sample.units == 0).mean():.0%} | {naive['zeros_dropped'][row]:.3f} "
                  f"| {naive['laplace_shares'][row]:.3f} | {found['estimate']:.3f} | {shown} |", flush=True)


if __name__ == '__main__':
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]))
