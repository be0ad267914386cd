#!/usr/bin/env bash
# Makes this folder's files. BLP must be a build of commit 93e1b08, which wrote results in format 1.
set -euo pipefail
cd "$(dirname "$0")"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
printf '[markets]\ncount = 10\nproducts = 6\nfirms = 3\n' >"$work/design.toml"
"$BLP" simulate "$work/design.toml" --out "$work" >/dev/null
cut -d, -f1-6,9,10 "$work/products.csv" >products.csv

# That version accepted the seeds, the cluster column and `shared`, none of which has an effect here.
cat >model.toml <<'MODEL'
[data]
products = "products.csv"
cluster = "market_ids"

[demand]
linear = "1 + prices + x1 + x2"
random = "0 + x1"
instruments = ["w", "I(w ** 2)"]
built_instruments = { quadratic = "0 + x1" }

[integration]
shared = false
seed = 7

[estimator]
seed = 3
MODEL
"$BLP" estimate model.toml --out results.json
"$BLP" elasticities results.json --own --out elasticities.csv
sed -i.bak "s|$PWD/|/elsewhere/|" results.json
rm results.json.bak
