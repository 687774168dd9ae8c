"""The dpolyfit command: its numbers, the files it reads, and its manners in a pipe."""

import io
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_arnet.dpolyfit import main
from tests.estimators.discounted.helpers import by_the_paper

SETTINGS = """\
[Input]
Errors=No   ; input sigma?
[Fit]
Memory=14
Parameters=3
[Output]
Input=Yes
Parameters=No
Forecast=Yes
Forecast Distance=2
[Abort]
x=0
y=0
sig=0
"""
WITH_ERRORS = SETTINGS.replace("Errors=No", "Errors=Yes")
DATA = "1 2.5\n2 -3\n3 4.25\n4 8\n5 9.5\n"


def as_bytes(text):
    return text.encode() if isinstance(text, str) else text


def as_text(*columns):
    return "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


class Trickle(io.BytesIO):
    """A pipe at its worst, which splits characters and line ends."""

    def read1(self, size=-1):
        return self.read(1)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(data=DATA, settings=SETTINGS, stream=io.BytesIO):
        (tmp_path / "fit.ini").write_bytes(as_bytes(settings))
        monkeypatch.setattr("sys.stdin", SimpleNamespace(buffer=stream(as_bytes(data))))
        status = main([str(tmp_path / "fit.ini")])
        out, message = capsys.readouterr()
        table = np.array([line.split() for line in out.splitlines()], dtype=float)
        return SimpleNamespace(status=status, table=table, message=message)

    return run


@pytest.mark.parametrize("has_errors", [False, True])
@pytest.mark.parametrize(("memory", "gamma"), [(14, np.sqrt(13 / 14)), (-1, 1.0)])
def test_every_column_follows_the_paper(run, has_errors, memory, gamma):
    x, y, sigma = np.random.default_rng(0).uniform(0.5, 3, (3, 30))
    settings = (WITH_ERRORS if has_errors else SETTINGS).replace("14", str(memory))
    table = run(
        as_text(*[x, y, sigma][: 2 + has_errors]),
        settings.replace("Parameters=No", "Parameters=Yes"),
    ).table
    for n in range(5, 31):
        basis = np.vander(x[:n], 3, increasing=True)
        paper = by_the_paper(basis, y[:n], gamma, sigma[:n] if has_errors else None)
        noise = sigma[n - 1] if has_errors else np.sqrt(paper.variance)
        pairs = np.column_stack([paper.parameters, np.diag(paper.covariance) ** 0.5])
        ahead = (x[n - 1] + 2) ** np.arange(3)
        error = np.sqrt(ahead @ paper.covariance @ ahead + noise**2)
        expected = [x[n - 1], y[n - 1], noise, *pairs.flat, ahead @ paper.parameters]
        assert_allclose(table[n - 1], [*expected, error], rtol=1e-7)


def test_too_few_points_give_a_lower_degree_and_infinite_errors(run):
    table = run("1 1\n2 3\n3 9\n4 19\n").table
    assert_array_equal(table[:, 3], [1, 7, 33, 51])
    assert_array_equal(table[:, [2, 4]].T, [[np.inf, np.inf, np.inf, 0]] * 2)


def test_one_x_repeated_gives_the_mean_and_no_slope(run):
    table = run("7 1\n7 3\n" * 50, SETTINGS.replace("14", "-1")).table
    assert_allclose(table[-1], [7, 3, np.sqrt(100 / 99), 2, np.inf])


@pytest.mark.parametrize(
    ("first", "step"), [(17 * 10**8, 1), (17 * 10**17, 60 * 10**9)]
)
def test_seven_parameters_on_unix_times_with_a_gap(run, first, step):
    polynomial = np.polynomial.Chebyshev([3, -1, 2, 0.5, -2, 1, 4], domain=[0, 5400])
    steps = np.r_[0:200, 5200:5400]
    times = [first + step * int(k) for k in steps]
    settings = SETTINGS.replace("=3", "=7").replace("=2", f"={2 * step}")
    table = run(as_text(times, polynomial(steps)), settings).table
    assert_allclose(table[7:, 3], polynomial(steps + 2)[7:], atol=1e-10)


@pytest.mark.parametrize(
    ("settings", "data", "n_lines"),
    [
        (SETTINGS, "0 1\n1 0\n0.0 -0\nnever read\n", 2),
        (WITH_ERRORS, "0 0 1\n0 0 0\n1 1 1\n", 1),
        (SETTINGS.partition("[Abort]")[0], "0 0\n1 1\n", 2),
        (SETTINGS.replace("x=0\ny=0", "y=-999"), "1 1\n2 -999\n3 1\n", 1),
        (SETTINGS, "", 0),
    ],
)
def test_it_ends_at_the_abort_row_or_the_end(run, settings, data, n_lines):
    result = run(data, settings)
    assert (result.status, len(result.table), result.message) == (0, n_lines, "")


ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings_and_line_ends(run, encoding, line_end):
    data, settings = (
        f"; at 20 °C\n{text}".replace("\n", line_end).encode(encoding)
        for text in (DATA + "6 x", SETTINGS)
    )
    result = run(data, settings, Trickle)
    assert_array_equal(result.table, run().table)
    assert "line 7: 'x'" in result.message


@pytest.mark.parametrize(
    "data",
    [
        *(DATA.replace(" ", gap) for gap in ["\t", ",", ";", ", ", " ; ", "   "]),
        *(
            DATA.replace("\n", end)
            for end in ["\n\n", " ; 2nd try\n", " ; 7\n", " # a\n"]
        ),
        *(
            heading + DATA
            for heading in ["x y\n", "Sensor 7\n", "2024 sensor log\n\nt,v\n---\n"]
        ),
        DATA.replace(" ", "\t\t"),
        DATA.replace(" ", ";").replace("\n", ";;\n;;\n"),
        DATA.replace(" ", ";").replace("\n", " ; checked, twice\n"),
        DATA.replace(" ", ",").replace("\n", ",\n").replace("2.5", '"+25E-1"'),
        DATA.replace("-", "\N{MINUS SIGN}").rstrip() + "\x1a",
    ],
)
def test_data_as_people_save_them(run, data):
    assert_array_equal(run(data).table, run().table)


def table_of(header, row):
    points = (line.split() for line in DATA.splitlines())
    rows = (row.format(x=x, y=y, comma=y.replace(".", ",")) for x, y in points)
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("y,x", "{y},{x}"),
        ("Y (mV)  X (s)", "{y}  {x} # checked"),
        ("Log\ny;x\nmV;s", "{comma};{x} ; checked"),
        ("x,y,note", '{x},{y},"fine, 2nd try"'),
        ("x y note", "{x} {y} all is well"),
        ("x,y,note", "{x},{y},"),
        ("site\tx\tday\ty", "the roof\t{x}\t2024-05-06\t{comma}"),
        (",x,y,temperature", "7,{x},{y},20.5"),
        ("site,time,value", "roof,{x},{y}"),
        ("note;x;y", ";{x};{comma}"),
        ("t,x", "{x},{y}"),
        ("", "{x},{y},ok"),
        ("", "{x};{comma}"),
        ("", "{x},0;{comma}"),
        ("", '{x},"{comma}"'),
    ],
)
def test_tables_that_their_header_or_delimiter_settles(run, header, row):
    result = run(table_of(header, row))
    assert result.message == ""
    assert_array_equal(result.table, run().table)


@pytest.mark.parametrize(
    "data", ["y x sigma\n2 1 3", "sig;note;x;y\n3;a;1;2", "y,x,error\n2,1,3"]
)
def test_the_header_places_sigma(run, data):
    assert_array_equal(run(data, WITH_ERRORS).table[0, :3], [1, 2, 3])


@pytest.mark.parametrize(
    ("data", "y"),
    [
        ("1;1002,63\n2;1,002\n3;-,5e1", [1002.63, 1.002, -5]),
        ("1;1.002,63\n2;12.008\n3;0,125", [1002.63, 12008, 0.125]),
        ("1;1 002,63\n2;12 008", [1002.63, 12008]),
        ('1,"1,002.63"\n2,"12,008"\n3,9.125', [1002.63, 12008, 9.125]),
        ("1;1.002\n2;12.008", [1.002, 12.008]),
    ],
)
def test_decimal_marks_and_thousands_separators(run, data, y):
    assert_array_equal(run(data).table[:, 1], y)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("1;2.5\n2;3,5", "mix decimal commas and points"),
        ("1;2,5\n2;1.002", "mix decimal commas and points"),
        ("1\t2\n2\t1,002", "ambiguous"),
        ("y,x\n1,2\n3,4,5", "the table's 2 fields"),
        ("y,x\n1,2;;", "does not fit the header"),
        ("x,y,note\n1,2,ok\n2,3,5,ok", "the table's 3 fields"),
        ("x y z\n1 2 3\n4 5", "the table's 3 fields"),
        ("site,x,y\na,1,2\nb,2,", "'' is not a finite number"),
        ("site,x,y\na,1,NaN\nb,2,3", "'a,1,NaN', lacks a number"),
        ("x,y,sigma\n1,2,3", "Errors"),
        ("t,v,w\n1,lost,3", "'lost' is not"),
        ("day,v,w\n2024-05-06,2,3", "'2024-05-06' is not"),
    ],
)
def test_what_a_table_leaves_in_doubt_is_refused(run, data, cause):
    result = run(data)
    assert result.status == 1
    assert f"line {len(data.splitlines())}: " in result.message
    assert cause in result.message


@pytest.mark.parametrize(
    "settings",
    [
        SETTINGS.upper(),
        "Boiler 2: settings\n" + SETTINGS,
        SETTINGS.replace("=", " = ").replace("\n", "\n\n\t"),
        SETTINGS.replace("Yes", "true").replace("No", "0"),
        "[fit]\nmemory=14.0;a\nparameters=3\n[output]\nforecast_distance=2",
    ],
)
def test_settings_as_people_type_them(run, settings):
    assert_array_equal(run(settings=settings).table, run().table)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        *((line, "decimal comma") for line in ["6;2,5", "6,5;2", "6 2,5", "6,0,2,5"]),
        ('"6,5"', "decimal comma"),
        ("6", "has 1"),
        ("6;2;1", "Errors"),
        ("6,,2", "empty field"),
        ("6 nan", "'nan' is not a finite number"),
        ("6 1e999", "'1e999' is not a finite number"),
        ("x y", "'x' is not"),
        ("2024-05-06 12:00,2", "'2024-05-06' is not"),
        ("6 \0", "not text"),
        pytest.param("6" * 300_000, "longer than", id="endless"),
    ],
)
def test_a_wrong_line_is_named_after_the_earlier_output(run, line, cause):
    result = run(
        f"{DATA}{line}\n7 1\n", stream=lambda b: io.BufferedReader(io.BytesIO(b))
    )
    assert (result.status, len(result.table)) == (1, 5)
    assert "line 6: " in result.message
    assert cause in result.message


@pytest.mark.parametrize(
    "line", ["1,5 2", "1 2 0", "1 2 -1", "1 abc 1", "nan 1 1", "a,1,1"]
)
def test_a_wrong_first_line_is_not_taken_for_a_title(run, line):
    result = run(f"{line}\n2 1 1\n", WITH_ERRORS)
    assert result.status == 1
    assert "line 1: " in result.message


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Errors=No", "Errors=maybe", "line 2: [Input] Errors: it must be Yes or No"),
        ("=14", "=0", "line 4: [Fit] Memory: it must be at least 1"),
        ("=14", "=14,5", "line 4: [Fit] Memory: '14,5' is ambiguous"),
        ("=3", "=2.5", "line 5: [Fit] Parameters: it must be a whole number"),
        ("=3", "=1000000", "line 5: [Fit] Parameters: it must be a whole number"),
        ("Memory", "Memroy", "line 4: 'Memroy' is no setting of [Fit]"),
        ("[Fit]", "[Fits]", "line 3: 'Fits' is no section"),
        ("y=0", "x=1", "line 13: [Abort] x is set twice"),
        ("y=0", "y 0", "line 13: 'y 0' is neither"),
        ("[Input]", "", "line 2: 'Errors=No' must follow a section"),
        ("Memory=14", "", "[Fit] Memory is missing"),
        ("Yes", "No", "[Output] asks for nothing"),
    ],
)
def test_a_wrong_setting_is_named(run, old, new, message):
    result = run(settings=SETTINGS.replace(old, new))
    assert (result.status, len(result.table)) == (1, 0)
    assert f"fit.ini: {message}" in result.message


@pytest.mark.parametrize("data", ["O.5 1\n2 3\n", "May 1,5\nMay 2,6\n"])
def test_wrong_data_are_not_skipped_as_titles(run, data):
    result = run(data)
    assert (result.status, len(result.table)) == (1, 0)
    assert "line 1: " in result.message


def test_an_absent_settings_file_is_named(tmp_path, capsys):
    assert main([str(tmp_path / "absent.ini")]) == 1
    assert "absent.ini" in capsys.readouterr().err


def test_the_help_holds_a_valid_settings_file(run, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--help"])
    text = capsys.readouterr().out
    assert (
        run(settings=text[text.index("[Input]") : text.index("An error")]).status == 0
    )


def test_memory_does_not_grow_with_the_stream(tmp_path, monkeypatch):
    (tmp_path / "fit.ini").write_text(SETTINGS.replace("=3", "=1"))
    peaks = []
    for n in (700, 1700):
        data = io.BytesIO(as_text(range(1, n), np.sin(range(1, n))).encode())
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(data)))
        with open(tmp_path / "out.dat", "w") as out:
            monkeypatch.setattr("sys.stdout", out)
            tracemalloc.start()
            assert main([str(tmp_path / "fit.ini")]) == 0
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < peaks[0] + 10_000


def test_it_answers_each_line_at_once_and_ends_quietly_on_a_closed_pipe(tmp_path):
    (tmp_path / "fit.ini").write_text(SETTINGS)
    command = [sys.executable, "-m", "sklearn_arnet.dpolyfit", tmp_path / "fit.ini"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, bufsize=0, **pipes) as process:
        for x in (1, 2, 3):
            process.stdin.write(b"%d 5\n" % x)
            assert process.stdout.readline().startswith(b"%d.0 5.0" % x)
        process.stdout.close()
        process.stdin.write(b"4 5\n")
        assert (process.wait(30), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "cell",
    ["#DIV/0!", "#N/A", "#NAME?", "#WERT!", "#NV", "#¡VALOR!", "#####", "Err:502"],
)
def test_a_spreadsheets_error_is_no_comment(run, cell, delimiter):
    rows = ["x y", "1 2", "3 4", "5 6"]
    for number in 1, 2:
        for faulty in f"{cell} 7", f"7 {cell}":
            lines = [*rows[:number], faulty, *rows[number:]]
            result = run("\n".join(lines).replace(" ", delimiter))
            assert (result.status, len(result.table)) == (1, number - 1)
            assert f"line {number + 1}: " in result.message


@pytest.mark.parametrize(
    "comment", ["#1,2", "# N/A", "#N/A means none", "#####", "### 2024 data", "#Note!"]
)
def test_a_comment_is_no_spreadsheets_error(run, comment):
    assert_array_equal(run(f"{comment}\n{DATA}{comment}\n").table, run(DATA).table)


@pytest.mark.parametrize(
    "data",
    [
        "x,y,sigma\nabout 1.5,3.45,0.5\n2,3,1",
        "time;level;error\nca. 1,5;3,45;0,5\n2;3;1",
        "x y sigma\nabout 1.5 3.45 0.5\n2 3 1",
        "x\ty\tsigma\nstart\t3.45\tunknown\n2\t3\t1",
        "x;y;sigma\n;3,45;0,5\n2;3;1",
        "1;2;1\n;3,45;0,5\n2;3;1",
    ],
)
def test_a_faulty_row_below_the_header_is_no_title(run, data):
    result = run(data, WITH_ERRORS)
    assert result.status == 1
    assert "line 2: " in result.message


def test_spaces_may_group_digits_between_semicolons(run):
    grouped = run("x;y\n1,5;3,45\n2,5;1\N{NO-BREAK SPACE}005,75\n")
    assert_array_equal(grouped.table, run("1.5 3.45\n2.5 1005.75\n").table)
