import csv
import io
import json
import math

import numpy as np
import pytest

from fjtui.engine.errors import InputError
from fjtui.render.formats import flatten, to_csv, to_json, value_at

DATA = {"system": "single", "sojourn": {"quantile": 0.1 + 0.2, "ci": [1, 2]}, "waiting": None}


def test_json_is_strict_and_exact():
    data = {"a": [math.nan, np.float64("inf")], "b": np.arange(2), "c": 0.1 + 0.2}
    assert json.loads(to_json(data)) == {"a": [None, None], "b": [0, 1], "c": 0.1 + 0.2}


def test_an_interval_has_two_columns_even_when_it_is_null():
    assert flatten({"a": {"ci": [1, 2], "mean_ci": None}}) == {
        "a.ci.low": 1,
        "a.ci.high": 2,
        "a.mean_ci.low": None,
        "a.mean_ci.high": None,
    }


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_cells_stay_cells(delimiter):
    rows = [{"text": 'a,"b"\n\tc', "formula": "=1+1", "number": -1.5}, {"late": True}]
    read = list(csv.reader(io.StringIO(to_csv(rows, delimiter)), delimiter=delimiter))
    assert read == [
        ["text", "formula", "number", "late"],
        ['a,"b"\n\tc', "'=1+1", "-1.5", ""],
        ["", "", "", "true"],
    ]


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("system", "single"),
        ("sojourn.quantile", "0.30000000000000004"),
        ("sojourn.ci", "[1, 2]"),
        ("sojourn.ci.1", "2"),
        ("sojourn.ci.low", "1"),
        ("waiting.quantile", "null"),
    ],
)
def test_one_value(path, text):
    assert value_at(DATA, path) == text


@pytest.mark.parametrize(
    ("path", "mend"),
    [("quantile", "'sojourn.quantile'"), ("sojurn", "'sojourn'"), ("sojourn.ci.2", "0 to 1")],
)
def test_an_unknown_key_gets_the_nearest(path, mend):
    with pytest.raises(InputError, match=mend):
        value_at(DATA, path)
