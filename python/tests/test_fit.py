"""`fit` takes tables as Python has them."""

import pickle

import numpy as np
import onestep
import pandas as pd
import pytest
import scipy.stats
from distributed import Client
from onestep.cluster import local_cluster

IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
DAYS = np.arange(1, 15)
OPTIONS = {"estimate": {"beta": None, "gamma": (0, 10)}, "seed": 1, "starts": 6}


@pytest.fixture(scope="module")
def model():
    return onestep.parse("species S = 762, I = 1; param beta = 1, gamma = 1; S + I -> 2I : beta/763; I -> 0 : gamma")


def test_every_kind_of_table_gives_the_least_squares_fit(model, tmp_path):
    frame = pd.DataFrame({"t": DAYS, "I": IN_BED})
    frame.to_csv(tmp_path / "flu.csv")
    dated = pd.Series([None, *IN_BED], pd.date_range("1978-01-21", periods=15), name="I").to_frame()
    gapped = pd.DataFrame({"t": [*DAYS, 15], "I": pd.array([*IN_BED, None], dtype="Int64")})
    series, records = pd.Series(IN_BED, DAYS, name="I"), frame.to_records(index=False)
    for data in [
        frame,
        frame.set_index("t"),
        series,
        records,
        dated,
        gapped,
        {"t": DAYS, "I": IN_BED},
        tmp_path / "flu.csv",
    ]:
        fit = model.fit(data, t_start="1978-01-21" if data is dated else None, **OPTIONS)
        assert [fit.estimates["beta"], fit.estimates["gamma"]] == pytest.approx([1.669226, 0.443450], rel=1e-5)
    low, high = fit.intervals["beta"]
    assert low < fit.estimates["beta"] < high and fit.converged
    assert list(fit.to_pandas()["measured"]) == IN_BED
    assert onestep.parse(fit.scheme()).parameters["beta"] == fit.estimates["beta"]
    assert "tabular" in fit.latex() and "<svg" in fit.svg()


def test_an_open_end_is_nan():
    model = onestep.parse("species X = 10; X -> 0 : a*b")
    with pytest.warns(onestep.Warning, match="do not determine"):
        fit = model.fit({"t": [1, 2, 3, 4, 5], "X": [6.2, 3.5, 2.3, 1.3, 0.9]}, estimate="a,b", seed=1)
    assert np.isnan(fit.intervals["a"]).all() and not fit.determined["b"]


@pytest.fixture
def files(tmp_path):
    """A PEtab problem, in `tmp_path`."""
    files = {
        "p.yaml": "format_version: 1\nparameter_file: p.tsv\nproblems:\n"
        "- {sbml_files: [m.xml], condition_files: [c.tsv], observable_files: [o.tsv], measurement_files: [d.tsv]}",
        "m.xml": onestep.parse("param a = 1; species X = 1; X -> 0 : a").convert(to="sbml"),
        "p.tsv": "parameterId\tparameterScale\tlowerBound\tupperBound\tnominalValue\testimate\na\tlin\t0\t9\t1\t1",
        "c.tsv": "conditionId\nc",
        "o.tsv": "observableId\tobservableFormula\tnoiseFormula\ny\tX\t1",
        "d.tsv": "observableId\tsimulationConditionId\ttime\tmeasurement\ny\tc\t1\t0.4",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return files


def test_a_result_is_not_saved_over_its_input(files, tmp_path):
    problem = onestep.load(tmp_path / "p.yaml")
    with pytest.raises(onestep.Error, match="it is the input"):
        problem.convert(set={"a": 2}, output=tmp_path / "m.xml")
    for name, text in files.items():
        with pytest.raises(onestep.Error, match="it is the input"):
            problem.fit(evaluate=True).save(tmp_path / name, "csv")
        assert (tmp_path / name).read_text() == text


def test_workers_need_no_files(files, tmp_path, monkeypatch):
    (tmp_path / "data.csv").write_text("t,X\n1,0.4\n2,0.15\n3,0.07\n")
    decay, options = onestep.parse("species X = 1; X' = -a*X"), {"starts": 2, "seed": 1, "no_profiles": True}
    with local_cluster(1) as cluster, Client(cluster) as client:
        # The worker has started in another folder.
        monkeypatch.chdir(tmp_path)
        problem = onestep.load("p.yaml")
        spread = decay.fit("data.csv", estimate="a", client=client, **options)
        assert spread.estimates == decay.fit("data.csv", estimate="a", **options).estimates
        for name in files:
            (tmp_path / name).unlink()
        assert problem.fit(client=client, **options).estimates["a"] == pytest.approx(-np.log(0.4), rel=1e-5)


def test_a_fit_gives_its_model_and_shows_its_estimates():
    model, t = onestep.parse("species X = 1; param k = 1; X' = -k*X"), np.arange(1.0, 7)
    data = pd.DataFrame({"t": t, "X": 5 * np.exp(-0.3 * t) * (1 + 1e-3 * (-1) ** t)})
    fit = model.fit(data, estimate=["k", "X(0)"], seed=1)
    for fitted in [fit.model, model.with_values(fit.estimates), pickle.loads(pickle.dumps(fit)).model]:
        assert [fitted.initial["X"], fitted.parameters["k"]] == pytest.approx([5, 0.3], rel=5e-3)
    assert "sd_X" in fit._repr_mimebundle_()["text/html"]


def test_a_note_that_changes_the_answer_is_shown(model):
    dated = pd.DataFrame({"I": IN_BED}, pd.date_range("1978-01-22", periods=14))
    with pytest.warns(onestep.Note, match="since the first date.*`t_start`") as caught:
        model.fit(dated, evaluate=True, deviation=1)
    assert len(caught) == 1


def test_durations_and_two_rows_of_headers_are_read():
    model = onestep.parse("species X = 0; param a = 1; 0 -> X : a; scenario slow: a = 1; scenario fast: a = 2")
    columns = pd.MultiIndex.from_product([["X"], ["slow", "fast"]])
    frame = pd.DataFrame([[1, 2], [3, 6]], pd.Index([1, 3], name="t"), columns)
    assert model.fit(frame, evaluate=True, deviation=1).chi2 == pytest.approx(0, abs=1e-12)
    spans = {"hours": pd.to_timedelta([90, 1800], unit="min"), "X": [1.5, 30]}
    assert list(model.fit(spans, evaluate=True, deviation=1).data.t) == [1.5, 30]


def test_the_objective_is_the_likelihood_in_closed_form():
    t, x = np.array([1.0, 2, 4]), np.array([6.0, 3.9, 1.2])
    model = onestep.parse("species X = 10; param k = 1; X' = -k*X")
    objective = model.objective({"t": t, "X": x}, estimate={"k": (0, 5)})
    k, sd = 0.4, 0.7
    mean = 10 * np.exp(-k * t)
    gap = x - mean
    nll = -scipy.stats.norm.logpdf(x, mean, sd).sum()
    gradient = [(gap * t * mean).sum() / sd**2, 3 / sd - (gap**2).sum() / sd**3]
    for own in [objective, pickle.loads(pickle.dumps(objective))]:
        assert own.names == ["k", "sd_X"] and own.initial["k"] == 1
        assert own([k, sd]) == own({"sd_X": sd, "k": k}) == -own.log_probability([k, sd]) == pytest.approx(nll)
        assert own.gradient([k, sd]) == pytest.approx(gradient, rel=1e-6)
    assert objective.log_probability([6, sd]) == -np.inf and objective([k, -1]) == np.inf and objective.failure
    with pytest.raises(onestep.Error, match="each of k, sd_X"):
        objective([k])


def test_bad_tables_are_refused(model, tmp_path):
    (tmp_path / "flu.csv").write_text("t,I\n1,3\n")
    for data, options, phrase in [
        ({"t": [1, 2], "I": [3]}, {}, "differ in length"),
        ({"t": [1, 2], "I": [3, "many"]}, {}, "column `I`, row 1"),
        (np.ones((3, 2)), {}, "no table"),
        (tmp_path / "flu.csv", {"output": tmp_path / "flu.csv"}, "it is the input"),
    ]:
        with pytest.raises(onestep.Error, match=phrase):
            model.fit(data, **OPTIONS, **options)
