"""`fit` takes tables as Python has them."""

import numpy as np
import onestep
import pandas as pd
import pytest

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
    for data in [frame, frame.set_index("t"), dated, gapped, {"t": DAYS, "I": IN_BED}, tmp_path / "flu.csv"]:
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


def test_a_result_is_not_saved_over_its_input(tmp_path):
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
    problem = onestep.load(tmp_path / "p.yaml")
    with pytest.raises(onestep.Error, match="it is the input"):
        problem.convert(set={"a": 2}, output=tmp_path / "m.xml")
    for name, text in files.items():
        with pytest.raises(onestep.Error, match="it is the input"):
            problem.fit(evaluate=True).save(tmp_path / name, "csv")
        assert (tmp_path / name).read_text() == text


def test_bad_tables_are_refused(model, tmp_path):
    (tmp_path / "flu.csv").write_text("t,I\n1,3\n")
    for data, options, phrase in [
        ({"t": [1, 2], "I": [3]}, {}, "differ in length"),
        ({"t": [1, 2], "I": [3, "many"]}, {}, "cell B3"),
        (np.ones((3, 2)), {}, "no table"),
        (tmp_path / "flu.csv", {"output": tmp_path / "flu.csv"}, "it is the input"),
    ]:
        with pytest.raises(onestep.Error, match=phrase):
            model.fit(data, **OPTIONS, **options)
