"""Writes one small table in each Stata format, with pandas as the independent writer. Run it in this folder."""
import datetime
from pathlib import Path

import numpy as np
import pandas as pd

table = pd.DataFrame({
    'tiny': np.array([-3, 77, 100], 'int8'),
    'small': np.array([-300, 7777, 32740], 'int16'),
    'large': np.array([-70000, 77777777, 2147483620], 'int32'),
    'single': np.array([0.5, np.nan, -2.25], 'float32'),
    'exact': [0.1, np.nan, 1e300],
    'code': ['007', '', 'Citroën'],
    'maker': pd.Categorical(['Skoda', None, 'Citroën']),
})


def write(name, version, order, frame=table):
    frame.to_stata(name, write_index=False, version=version, byteorder=order, time_stamp=datetime.datetime(2000, 1, 1))
    # The second row's integers become the missing values .a, .z and . in turn.
    path = Path(name)
    def packed(*values): return b''.join(v.to_bytes(size, order) for v, size in zip(values, (1, 2, 4)))
    path.write_bytes(path.read_bytes().replace(packed(77, 7777, 77777777), packed(102, 32767, 2147483621)))


write('114.dta', 114, 'little')
write('114-big-endian.dta', 114, 'big')
for version in (117, 118, 119):
    write(f'{version}.dta', version, 'little', table.assign(note=['long ' * 500 + 'é', '', 'short']))
write('118-big-endian.dta', 118, 'big')

# 115 differs from 114 only in its number, and 113 also in the width of the display formats.
old = Path('114.dta').read_bytes()
Path('115.dta').write_bytes(b'\x73' + old[1:])
count = table.shape[1]
start = 109 + 34 * count + 2 * (count + 1)
formats = b''.join(old[start + 49 * k:][:12] for k in range(count))
Path('113.dta').write_bytes(b'\x71' + old[1:start] + formats + old[start + 49 * count:])

# Markets by date, firms whose labels repeat, labels that are numbers, and single precision.
rng = np.random.default_rng(1)
market, product = np.divmod(np.arange(24), 6)
starts = pd.to_datetime(['1959-01-01', '2020-01-01', '2020-07-01', '2021-01-01'])[market]
prices = rng.uniform(1, 3, 24)
sales = pd.DataFrame({
    'market_ids': starts, 'week': starts, 'month': starts, 'quarter': starts, 'half': starts, 'clock': starts + pd.Timedelta(hours=6),
    'period': (2001.1 + market / 10).astype('float32'),
    'product_ids': (product + 1).astype('int8'),
    'firm_ids': np.array([1, 2, 3, 3, 5, 6], 'int8')[product],
    'sugar': (product % 3 + 1).astype('int8'),
    'size': np.array([1.2, 1.6, 1.8, 1.6, 0.7, 2.1], 'float32')[product],
    'prices': prices,
    'shares': np.exp(-1 - 1.5 * prices + rng.normal(0, 0.1, 24)),
    'w': prices + rng.normal(0, 0.1, 24),
})
sales.to_stata(
    'sales.dta', write_index=False, version=118, time_stamp=datetime.datetime(2000, 1, 1),
    convert_dates={'market_ids': 'td', 'week': 'tw', 'month': 'tm', 'quarter': 'tq', 'half': 'th', 'clock': 'tc'},
    value_labels={'firm_ids': {1: 'Ford', 2: 'GM', 3: 'GM', 4: 'Toyota', 5: 'Toyota'}, 'sugar': {1: '12', 2: '3', 3: '8'}})
