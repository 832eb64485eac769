import csv
import io
import json

import pytest

from tests.cli.running import fj

GOOD = '{"system": "forkjoin", "k": 8, "lam": 0.5}'
UNSTABLE = '{"system": "single", "lam": 2}'
MISSED = '{"system": "single", "lam": 0.5, "slo": 1}'


def batch(*lines, options=""):
    code, out, _ = fj(f"batch {options}", "\n".join(lines))
    return code, [json.loads(line) for line in out.splitlines()]


def test_a_line_gives_what_its_command_gives():
    plan = '{"command": "plan", "system": "single", "slo": "30s", "solve": "lam", "id": [7]}'
    assert batch(GOOD, "", plan) == (
        0,
        [
            fj("bound forkjoin --k 8 --lam 0.5 --json").json,
            {"id": [7], **fj("plan single --slo 30s --solve lam --json").json},
        ],
    )


def test_a_results_model_is_a_query():
    _, [first] = batch(GOOD)
    assert batch(json.dumps({"model": first["model"]})) == (0, [first])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("{k: 8}", "not JSON at column 2"),
        ("[1]", "not a JSON object"),
        ("[" * 10**5, "nested too deeply"),
        ('{"system": "single", "lam": 0.5, "id": ' + "[" * 900 + "]" * 900 + "}", "32 levels"),
        ('{"id": ' + '{"a": ' * 40 + "1" + "}" * 41, "32 levels"),
        ('{"id": [' + "[]," * 10**4 + "1]}", "5,000 keys and lists"),
        ('{"id": ' + "9" * 5000 + "}", "1,000 characters"),
        ('{"command": "tui"}', "cannot be 'tui'"),
        ('{"system": "single", "lamda": 1}', "did you mean 'lam'"),
        ('{"system": "single", "lam": NaN}', "finite"),
        ('{"system": "single", "lam": 0.5, "seed": 1}', "does not apply"),
        ('{"system": "single", "lam": 0.5, "save_config": "x"}', "no key 'save_config'"),
        ('{"system": "single", "trace": "-"}', "standard input holds the queries"),
        ('{"system": {}, "lam": 1}', "no system"),
    ],
    ids=range(14),
)
def test_a_bad_line_is_a_record_and_the_rest_go_on(line, message):
    code, (before, bad, after) = batch(GOOD, line, GOOD)
    assert (code, bad["line"], bad["exit_code"]) == (2, 2, 2)
    assert message in bad["error"]
    assert before == after


def test_the_gravest_failure_sets_the_exit_code():
    assert batch(MISSED, GOOD)[0] == 1
    assert batch(UNSTABLE, MISSED)[0] == 3
    assert batch("?", UNSTABLE)[0] == 2


def test_options_are_defaults_for_every_line():
    lines = ('{"lam": 0.25}', '{"k": 0}', "{}")
    options = "forkjoin --k 8 --utilization 0.5 --seed 1 --get model.lam"
    assert batch(*lines, options=options) == (2, [0.25, None, 0.5])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_lines_as_windows_saves_them(encoding):
    assert fj("batch", f"{GOOD}\r\n".encode(encoding)) == fj("batch", GOOD)


def test_csv_has_the_columns_of_all_lines():
    bad, good = csv.DictReader(io.StringIO(fj("batch --format csv", f"?\n{GOOD}").out))
    assert (bad["exit_code"], bad["model.k"], good["error"], good["model.k"]) == ("2", "", "", "8")


def test_brackets_in_text_are_no_nesting():
    name = '\\"' + "[{." * 99
    assert batch(json.dumps(json.loads(GOOD) | {"id": name}))[1][0]["id"] == name


@pytest.mark.parametrize("format", ["csv", "tsv"])
def test_no_id_breaks_a_row_or_reaches_the_terminal(format):
    ids = ["\x1b]0;x\x07\r\x9b2J\u202e", {"\x1b[2J": ["\x08"]}, {"ci": 5}, [1, "\x7f"], "\ud800"]
    lines = "\n".join(json.dumps(json.loads(GOOD) | {"id": each}) for each in ids)
    code, out, _ = fj(f"batch --format {format}", lines)
    assert (code, out.count("\n")) == (0, 1 + len(ids))
    assert out.replace("\n", "").replace("\t", "").isprintable()
    assert r"\x1b]0;x\x07\r\x9b2J\u202e" in out
