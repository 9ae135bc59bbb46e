import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import distopt
from distopt.formats.toml import read_toml


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"data\new\stops.csv"', r"data\new\stops.csv"),
        (r'"data\new\trips.csv"', r"data\new\trips.csv"),
        (r'"C:\Users\uwe\b" # "a\b"', r"C:\Users\uwe\b"),
        (r'"\\server\share\x.csv"', r"\\server\share\x.csv"),
        (r'"C:\data\"', "C:\\data\\"),
        (r'["a\b.xml", "c\d.xml"]', [r"a\b.xml", r"c\d.xml"]),
        (r'"data\\new.csv"', r"data\new.csv"),
        (r"'data\new.csv'", r"data\new.csv"),
        (r'"Z\u00fcrich.csv"', "Zürich.csv"),
        (r'"two\nlines, \"quoted\""', 'two\nlines, "quoted"'),
        ('\xa0"a\xa0b"', "a\xa0b"),
    ],
)
def test_strings_mean_what_was_typed(tmp_path, typed, meant):
    (tmp_path / "job.toml").write_text(f"key = {typed}\n", "utf-8")
    assert read_toml(tmp_path / "job.toml") == {"key": meant}


@given(st.lists(st.text("ab \\\"'#\n\t=")), st.booleans())
def test_proper_toml_is_left_alone(tmp_path_factory, texts, multiline):
    path, document = tmp_path_factory.mktemp("toml") / "job.toml", dict(enumerate(texts))
    document = {f"key{number}": text for number, text in document.items()}
    path.write_text(tomli_w.dumps(document, multiline_strings=multiline))
    assert read_toml(path) == document


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_from_windows(tmp_path, encoding):
    (folder := tmp_path / "Zürich" / "new").mkdir(parents=True)
    (folder / "roads.csv").write_text("from,to,travel_time,demand\na,b,1,1\n")
    lines = ["[problem]", 'kind = "shuttle"', r'links = "Zürich\new\roads.csv"', 'centre = "a"']
    (tmp_path / "job.toml").write_bytes("\r\n".join([*lines, "time_limit = 9"]).encode(encoding))
    assert distopt.check(tmp_path / "job.toml")["problem"] == "shuttle"
