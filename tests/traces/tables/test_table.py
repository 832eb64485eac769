import gzip
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fjtui.engine.errors import InputError

ROWS = [("a", 0, 0.426), ("a", 0, 1250.5), ("b", 1.04, 0.098), ("c", 1500.25, 2.0)]
DURATIONS = [row[2] for row in ROWS]
CLEAN = "job,arrival,duration\n" + "".join(f"{j},{a},{d}\n" for j, a, d in ROWS)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def table(header, row):
    return header + "\n" + "".join(row(*each) + "\n" for each in ROWS)


def dated(pattern):
    def row(job, arrival, duration):
        clock = f"10:{arrival // 60:02.0f}:{arrival % 60:05.2f}"
        return f'{job},"{pattern.format(clock)}",{duration}'

    return table("job,arrival,duration", row)


SAVED = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": ("Aufträge\n" + GERMAN.replace("1250", "1\xa0250")).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250").replace("1500", "1.500"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "blanks and comments": CLEAN.replace("\nb", "\n\n  \n,,\n# it's,\"odd\nb"),
    "title": "Job arrival and duration\nExported,2026-01-01\nStart,12\n\n" + CLEAN,
    "long preamble": "# note\n" * 200 + CLEAN,
    "commented header": "# " + CLEAN,
    "sep line": "sep=;\n" + GERMAN,
    "repeated header": CLEAN.replace("\nb", "\n\ufeffjob,arrival,duration\nb"),
    "total": CLEAN + "Total,,1253.024\n",
    "spaces": CLEAN.replace(",", "   "),
    "markdown": "```\n" + table("|job|arrival|duration|\n|---|--:|---|", "|{}|{}|{}|".format),
    "quoted": table('"Job ID", "Submit Time", "Task Duration"', '"{}", "{}", "{}"'.format),
    "other columns": table(",durationS,note,JOB,arrivedAt,", '7,{2},"x,\ny",{0},{1},'.format),
    "unsorted": "job,task,arrival,duration\nc,0,1500.25,2\na,1,0,1250.5\nb,0,1.04,.098\na,0,0,.426",
    "header units": table("job,arrival (s),duration_ms", lambda j, a, d: f"{j},{a},{d * 1000:.0f}"),
    "units row": table("job,arrival,duration\n,s,[ms]", lambda j, a, d: f"{j},{a},{d * 1000:.0f}"),
    "cell units": "job,arrival,duration\na,0,426 ms\na,0,20m50.5s\n"
    "b,1.04,98000µs\nc,1500.25,0:00:02",
    "epoch s": table("job,arrival,duration", lambda j, a, d: f"{j},{1767225600.1 + a:.3f},{d}"),
    "epoch ms": table("job,arrival,duration", lambda j, a, d: f"{j},{17e11 + a * 1e3:.0f},{d}"),
    "epoch ns": table("job,arrival,duration", lambda j, a, d: f"{j},{17e17 + a * 1e9:.0f},{d}"),
    "iso": dated("2026-01-02T{}Z"),
    "spark rest": dated("2026-01-02T{}GMT"),
    "day first": dated("13/01/2026 {}"),
    "month first": dated("1/13/26 {} AM"),
    "points": dated("02.01.2026 {}"),
    "month name": dated("Fri, 2 Jan 2026 {} +0100"),
    "time of day": dated("{}"),
    "json lines": "".join(
        json.dumps({"Job": j, "task": {"duration": d}, "arrival": str(a)}) + "\n"
        for j, a, d in ROWS
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it_gives_the_clean_result(read, form):
    jobs = read(SAVED[form]).jobs
    assert jobs.durations.tolist() == DURATIONS
    assert jobs.arrivals.tolist() == [0, 1.04, 1500.25]
    assert (jobs.sizes.tolist(), jobs.labels) == ([2, 1, 1], ("a", "b", "c"))


def test_a_clean_table_has_no_warning_and_no_unit(read):
    workload = read(CLEAN)
    assert (workload.warnings, workload.has_unit, workload.jobs_succeeded) == ((), False, 3)
    assert workload.mean_job_seconds is None
    assert read(CLEAN, time_unit="s").has_unit
    assert read(SAVED["header units"]).has_unit


@pytest.mark.parametrize(
    ("text", "options", "durations"),
    [
        ("1.875\n2.021", {}, [1.875, 2.021]),
        ("1,875\n0,182\n", {}, [1.875, 0.182]),
        ("1,875\n2,021\n", {"decimal": "comma"}, [1.875, 2.021]),
        ("1,875\n950\n", {"decimal": "point"}, [1875, 950]),
        ("1.875\n1.234.567\n", {}, [1875, 1234567]),
        ("1 875\n1'234.5\n", {}, [1875, 1234.5]),
        ("12 ms\n1,5 s\n", {}, [0.012, 1.5]),
        ("Task times\nmeasured in 2026\n\nDauer (ms)\n12\n", {}, [0.012]),
        ("Duration, ms\n1,5\n", {}, [0.0015]),
        ("anything\n12\n", {"time_unit": "min"}, [720]),
        ("1.5;\n2.5;\n", {}, [1.5, 2.5]),
        ("1,5\n2,7\n", {"duration_column": "2"}, [5, 7]),
        ("1,5\n2,7\n", {"duration_column": "1"}, [1, 2]),
        ("a\tb\n1\t5\n", {"duration_column": "B"}, [5]),
        (
            "время;длит\n1;5\n".encode("cp1251"),
            {"duration_column": "длит", "encoding": "cp1251"},
            [5],
        ),
        ('{"duration": 1.875}\n', {"decimal": "comma"}, [1.875]),
        ("task,duration\n1,5\n", {}, [5]),
    ],
)
def test_durations_alone(read, text, options, durations):
    workload = read(text, **options)
    assert workload.durations.tolist() == durations
    assert workload.jobs is None


def test_start_and_finish_give_durations_launch_order_and_job_times(read):
    workload = read(
        "job,arrival,start,finish\n"
        "1,2026-03-29T00:59:59Z,2026-03-29T03:00:01+02:00,2026-03-29T01:00:01.426Z\n"
        "1,2026-03-29T00:59:59Z,2026-03-29T01:00:00Z,2026-03-29T01:00:03.1Z\n"
    )
    assert workload.jobs.durations.tolist() == [3.1, 0.426]
    assert workload.jobs.measured.tolist() == [workload.mean_job_seconds] == [4.1]


def test_points_in_time_share_the_unit_that_one_of_them_names(read):
    assert read("start_ms,finish\n2000,3000\n").durations.tolist() == [1]


def test_a_later_row_settles_day_and_month(read):
    text = "job,arrival,duration\na,{},1\nb,{},1\n"
    assert read(text.format("02/01/2026", "02/13/2026")).jobs.arrivals[1] == 12 * 86400
    for order, days in (("dmy", 31), ("mdy", 1)):
        jobs = read(text.format("01/01/2026", "01/02/2026"), date_order=order).jobs
        assert jobs.arrivals[1] == days * 86400


def test_time_unit_leaves_epochs_alone_where_another_column_needs_it(read):
    text = "job,arrival,duration{}\na,1700000000,5\nb,1700000002,5\n"
    assert read(text.format(""), time_unit="ms").jobs.arrivals[1] == 2
    assert read(text.format("_s"), time_unit="ms").jobs.arrivals[1] == 0.002


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("duration\n1\n\n# note\n-2\n", {}, "line 5: 'duration' is negative"),
        ("1\nnan\n", {}, "line 2: column 1 is 'nan'"),
        ("n/a\n1\n", {}, "line 1: column 1 is 'n/a'"),
        ("1\n#DIV/0!\n", {}, "line 2: "),
        ('duration\n1\n""\n', {}, "line 3: 'duration' is empty"),
        ("1\n1e999\n", {}, "line 2: "),
        ("1\n1_0\n", {}, "line 2: "),
        ("0.5\n0,5\n", {}, "line 2: .*line 1 has the decimal as 'point'"),
        ("1,875\n2,021\n", {}, "line 1: .*--decimal comma"),
        ("job;duration\na;1.875\n", {}, "line 2: .*--decimal point"),
        (dated("01/02/2026 {}"), {}, "line 2: .*--date-order"),
        (CLEAN + "d,1,5,0,25\n", {}, "line 6: 5 cells where the table has 3"),
        ("job,arrival,duration\nd,x,y\ne,1,1\n", {}, "line 2: "),
        ("1.5 # slow\n2\n", {}, "line 1: "),
        (CLEAN + "d,1\n", {}, "line 6: 2 cells"),
        (CLEAN + "NaN,1,1\n", {}, "line 6: the job is 'NaN'"),
        (CLEAN + '"d,1,1\ne,2,2\n', {}, "line 6: a quote is not closed"),
        ("start,end\n5,4\n", {}, "line 2: the finish is before the start"),
        ("start,end\n2026-01-01,4\n", {}, "line 2: 'end' has no date"),
        ("start,end\n46095.25,46095.26\n", {}, "day numbers"),
        ("duration,elapsed\n1,2\n", {}, "'duration' or 'elapsed'.*--duration-column"),
        ("a,b\n1,2\n", {}, "'a', 'b'.*--duration-column"),
        ("1 200\n2 300\n3 45\n", {}, "2 columns, which have no header"),
        ("arrival\n1\n", {}, "found no task durations"),
        ("1,0.5,2.5\n", {}, "3 columns, which have no header"),
        (CLEAN, {"job_column": "jbo"}, "--job-column: .*did you mean 'job'"),
        (CLEAN, {"duration_column": "4"}, "from 1 to 3"),
        (CLEAN, {"duration_column": "2", "arrival_column": "2"}, "both name"),
        (CLEAN, {"encoding": "base64"}, "--encoding cannot be"),
        (b"1\n\xff\n", {"encoding": "utf-8"}, "line 2: the text is not valid utf-8"),
        ("job,duration\n", {}, "no rows"),
        ("job,duration\n#1,5\n", {}, "no rows .*skipped 1 comment"),
        ('{"duration": 1}\n{"duration"\n', {}, "line 2: not a whole JSON object"),
        ("[[1, 2]]", {}, "no list of tasks"),
    ],
)
def test_the_message_names_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Report\n" + CLEAN, "1 line above the table"),
        ("about 1.5\n2.5\n", "1 line above the table"),
        (CLEAN + "#d,1,1\n", "1 comment (line 6)"),
        (SAVED["total"], "line 6, a row of totals"),
        (SAVED["code page"], "--encoding"),
        (SAVED["epoch ms"], "'duration' as s"),
        (CLEAN + "a,3,1\n", "first at line 6"),
        ("1.875\n950\n", "--decimal comma"),
        ("arrival,duration\n1,2\n", "--job-column"),
        ("job,start,duration\na,1,2\n", "first start for its arrival"),
        ("job,latency\na,1\n", "--duration-column"),
        ("job,start,end,duration\na,1,2,1000\n", "finish minus start"),
    ],
)
def test_what_is_skipped_or_assumed_is_said(read, text, warning):
    assert any(warning in each for each in read(text).warnings)


def test_bad_rows_are_skipped_on_request(read):
    workload = read(CLEAN + "d,1,-1\n,1,1\ne,x,1\nf\n", skip_bad_rows=True)
    assert workload.jobs.durations.tolist() == DURATIONS
    assert workload.jobs.labels == ("a", "b", "c")
    assert "4 bad rows" in workload.warnings[0]


def test_a_mark_that_shows_late_applies_to_all_earlier_rows(read):
    durations = read("1,250\n" * 3000 + "0,5\n" * 3000 + "7\n").durations
    assert durations.tolist() == [1.25] * 3000 + [0.5] * 3000 + [7]


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1, 10**7)), min_size=1), st.randoms())
def test_the_order_of_rows_does_not_matter(read, tasks, random):
    rows = [f"{job},{job // 3},{start},{start + ms}" for start, (job, ms) in enumerate(tasks, 9)]
    random.shuffle(rows)
    jobs = read("\n".join(["job,arrival_ms,start_ms,finish_ms", *rows])).jobs
    in_order = sorted(tasks, key=lambda task: task[0])
    assert jobs.durations.tolist() == [ms / 1000 for _, ms in in_order]
    assert np.repeat(jobs.labels, jobs.sizes).tolist() == [str(job) for job, _ in in_order]
