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


@pytest.mark.parametrize(
    "text",
    [
        "[" + ".".join(["a"] * 1000) + "]",
        ".".join(['"a"'] * 100_000) + " = 1",
        "a = " + "[" * 200 + "]" * 200,
        "a = " + "{b.c.d = " * 100 + "1" + "}" * 100,
    ],
    ids=["table", "key", "arrays", "mixed"],
)
def test_deep_nesting_is_refused(tmp_path, text):
    (tmp_path / "job.toml").write_text(text)
    with pytest.raises(distopt.InputError, match=r"job\.toml: .* nested too deeply"):
        distopt.check(tmp_path / "job.toml")


def test_deep_nesting_is_refused_wherever_it_comes_from(tmp_path):
    job = distopt.example("fleet", tmp_path)
    (tmp_path / "plan.json").write_text("[" * 500 + "]" * 500)
    endless = {"problem": {}}
    endless["problem"]["again"] = endless
    for attempt in (
        lambda: distopt.evaluate(job, tmp_path / "plan.json"),
        lambda: distopt.check(job, overrides={"problem" + ".a" * 2000: 1}),
        lambda: distopt.check(endless),
    ):
        with pytest.raises(distopt.InputError, match="nested too deeply"):
            attempt()
