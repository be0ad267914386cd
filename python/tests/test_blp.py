import copy
import gc
import json
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blp
from blp import _door, _program

SHARED = Path(__file__).resolve().parents[3] / "shared"
MODEL = {"linear": "1 + prices + x1 + x2", "random": "0 + x1", "instruments": ["w", "I(x1 ** 2)"]}
pytestmark = pytest.mark.filterwarnings("ignore::blp.BlpWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("demo")
    subprocess.run([_program.find(), "demo"], cwd=path, check=True, capture_output=True)
    return path / "blp-demo"


@pytest.fixture(scope="module")
def products(folder):
    table = pd.read_csv(folder / "products.csv", float_precision="round_trip").sample(frac=1, random_state=0)
    return table.set_axis([f"row {k}" for k in range(len(table))])


@pytest.fixture(scope="module")
def fit(products):
    return blp.estimate(products, **MODEL)


def test_the_numbers_are_the_command_lines(fit, products, tmp_path):
    products.to_csv(tmp_path / "products.csv", index=False)
    keys = "\n".join(f"{key} = {json.dumps(value)}" for key, value in MODEL.items())
    (tmp_path / "model.toml").write_text(f'[data]\nproducts = "products.csv"\n[demand]\n{keys}')
    saved = json.loads(subprocess.check_output([_program.find(), "estimate", tmp_path / "model.toml", "--out", "-"], stderr=subprocess.DEVNULL))
    assert fit.params.to_dict() == {name: p["estimate"] for name, p in saved["parameters"].items()}
    np.testing.assert_allclose(np.sqrt(np.diag(fit.cov)), fit.se)
    assert fit.converged and fit.objective == saved["objective"] and "beta[prices]" in repr(fit)
    assert blp.estimate(tmp_path / "model.toml").params.equals(fit.params)


@pytest.mark.skipif(not SHARED.exists(), reason="It needs the reference cases beside the repository.")
def test_nevo_and_its_merger_match_the_case():
    expected = json.loads((SHARED / "cases/nevo/expected.json").read_text())
    products, agents = (pd.read_csv(SHARED / f"data/nevo/{name}.csv") for name in ("products", "agents"))
    pi = np.array([[5.4819, 0, 0.2037, 0], [15.8935, -1.2, 0, 2.6342], [-0.2506, 0, 0.0511, 0], [1.2650, 0, -0.8091, 0]])
    fit = blp.estimate(
        products,
        agents,
        linear="0 + prices",
        absorb=["product_ids"],
        random="1 + prices + sugar + mushy",
        sigma=np.diag([0.3302, 2.4526, 0.0163, 0.2441]),
        demographics="0 + income + income_squared + age + child",
        pi=pi,
        steps=1,
    )
    merger = fit.merger(firms=[1, 2], by="summary").iloc[0]
    found = [(fit.estimates.loc[name, kind], wanted) for name, both in expected["parameters"].items() for kind, wanted in both.items()]
    found += [(fit.objective, expected["objective"]), *((merger[name], wanted) for name, wanted in expected["merger"].items())]
    assert len(found) > 28 and all(abs(value - wanted["value"]) <= wanted["within"] for value, wanted in found)


def test_answers_come_back_on_the_callers_index(fit, products):
    markups = fit.markups()
    assert markups.index.equals(products.index) and markups["price"].equals(products["prices"]) and markups["market"].equals(products["market_ids"])
    one = products[products["market_ids"] == 3]
    assert fit.merger(firms=[1, 2], market=3)["price_before"].equals(one["prices"])
    np.testing.assert_allclose(fit.shares(market=3, prices=one["prices"])["share"], one["shares"])
    assert fit.forecast(data=one.iloc[::-1]).index.equals(one.index[::-1])
    matrix = fit.elasticities(market=3, matrix=True)
    assert list(matrix.index) == list(matrix.columns)
    np.testing.assert_allclose(np.diag(matrix), fit.elasticities(market=3, own=True)["own_elasticity"])


def test_a_fit_owns_its_data_and_outlives_its_process(products, tmp_path):
    own = products.copy()
    fit = blp.estimate(own, **MODEL)
    before, own["prices"] = fit.markups(), 0.0
    (tmp_path / "fit.pickle").write_bytes(pickle.dumps(fit))
    script = "import pickle, sys; sys.stdout.buffer.write(pickle.dumps(pickle.load(open('fit.pickle', 'rb')).markups()))"
    pd.testing.assert_frame_equal(pickle.loads(subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], cwd=tmp_path)), before)

    # A copy has the same name, so its end releases the original too.
    copy.deepcopy(fit).surplus()
    gc.collect()
    pd.testing.assert_frame_equal(fit.markups(), before)

    fit.save(tmp_path / "fit.json")
    pd.testing.assert_frame_equal(blp.load(tmp_path / "fit.json", products=products).markups(), before)
    with pytest.raises(blp.FileError, match="in memory"):
        blp.load(tmp_path / "fit.json")


def test_what_python_lets_go_is_released(fit, products):
    gc.collect()
    fit.surplus()
    held = len(_door.DOOR._held)
    blp.estimate(products, **MODEL)
    fit.surplus()
    assert len(_door.DOOR._held) == held


def test_failures_are_typed_and_warnings_have_codes(fit, products):
    with pytest.raises(blp.DataError, match="'products'") as caught:
        blp.estimate(products, linear="1 + price5")
    assert caught.value.column == "price5"
    with pytest.raises(blp.ModelError, match="'instruments'"):
        blp.estimate(products, linear="1 + prices", instrumnets=["w"])
    with pytest.raises(blp.IdentificationError):
        blp.estimate(products.assign(twin=products["x1"]), linear="1 + prices + x1 + twin", instruments=["w"])
    with pytest.raises(blp.ModelError, match="firms"):
        fit.merger(frims=[1, 2])
    with pytest.raises(AttributeError):
        fit.no_such_question()
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        weak = blp.estimate(products.assign(noise=np.random.default_rng(0).normal(size=len(products))), linear="1 + prices", instruments=["noise"])
    assert "weak-instruments" in [each.message.code for each in seen] == [each.code for each in weak.warnings]
    assert {each.filename for each in seen} == {__file__}


def test_ctrl_c_stops_the_work_and_spares_the_fits(fit, products):
    before, process = fit.surplus(), _door.DOOR._process
    # A job in the background inherits a signal that is ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        blp.estimate(products, **MODEL, method="laplace", warmup=20_000, chains=1)
    assert process.poll() is not None
    pd.testing.assert_frame_equal(fit.surplus(), before)


def test_ids_of_any_type_name_the_same_markets(fit, products):
    dated = products.assign(
        market_ids=pd.Timestamp("2020-01-01") + pd.to_timedelta(products["market_ids"], unit="D"),
        firm_ids=("é, " + products["firm_ids"].astype(str)).astype("category"),
        product_ids=2**60 + products["product_ids"],
        x2=products["x2"].astype("Float64"),
    ).set_index(["market_ids", "product_ids"])
    merged = blp.estimate(dated, **MODEL).merger(firms=["é, 1", "é, 2"], market="2020-01-04")
    np.testing.assert_allclose(merged["price_after"], fit.merger(firms=[1, 2], market=3)["price_after"])
    assert list(merged["product"]) == list(merged.index.get_level_values("product_ids"))


def test_a_function_of_ones_own_sees_the_bootstraps_draws(fit):
    own = [drawn.markups(market=1)["markup"].mean() for drawn in fit.draws(5, seed=2)]
    np.testing.assert_allclose(own, fit.markups(market=1, bootstrap=5, each_draw=True, seed=2).groupby("draw")["markup"].mean())
    assert next(fit.draws()).params["beta[prices]"] != fit.params["beta[prices]"]


def test_sections_tables_and_other_commands_need_no_python(fit, products):
    supplied = blp.estimate(products, **MODEL, supply={"costs": "1 + x1 + x2 + w"}, bounds={"sigma[x1]": [0, np.inf]})
    assert "gamma[w]" in supplied.params and "recommended method" in set(blp.check(products, **MODEL)["item"])
    assert r"\toprule" in blp.compare(fit, supplied, names=["Demand", "Both"], label={"prices": "Price"}, booktabs=True)
    assert fit.intervals("sigma[x1]").details("intervals")["target"].tolist() == ["sigma[x1]"]
    one = products[products["market_ids"] == 1]
    assert fit.counterfactual(data=one.assign(x1=one["x1"] + 0.1), by="summary")["mean_consumer_surplus_change"][0] > 0
    assert fit.counterfactual(remove={"firm_ids": [1, 2]}, market=1)["price_after"].isna().equals(one["firm_ids"] <= 2)
    assert fit.optimise(firm=1, market=1, cost="true_cost", max_change=0.01)["price_change_percent"].abs().max() < 1.0001

    shocks = supplied.details("rows")
    solved = blp.solve(products.drop(columns=["prices", "shares"]).join(shocks[["xi", "omega"]]), **MODEL, costs="1 + x1 + x2 + w", parameters=supplied.params)
    np.testing.assert_allclose(solved[["prices", "shares"]], products[["prices", "shares"]], rtol=1e-7)


def test_threads_may_share_a_fit(fit):
    with ThreadPoolExecutor(4) as pool:
        assert [table["market"].item() for table in pool.map(lambda market: fit.surplus(market=market), range(1, 21))] == list(range(1, 21))
