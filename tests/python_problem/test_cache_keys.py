"""A cache answers for the same code and data, and for nothing else."""

import os
import pickle
import subprocess
import sys
import threading
import time
from textwrap import dedent

import cloudpickle
import pytest

import distopt
from distopt.core.origin import files_behind
from distopt.job.loading import load_job
from support.user_code import fresh_interpreter, run_cell, write_files

MODEL = {"model.py": "def cost(x): return x['a'] * $K"}
DATA = {"k.txt": "$K"}
LIBRARY = "site-packages/lib/__init__.py"

# Each cell defines f, which multiplies by K. K reaches it in another way each time.
WAYS = {
    "constant": ("f = lambda x: x['a'] * $K", {}),
    "global": ("K = $K\ndef f(x): return x['a'] * K", {}),
    "closure": ("f = (lambda k: lambda x: x['a'] * k)($K)", {}),
    "default": ("def f(x, k=$K): return x['a'] * k", {}),
    "keyword default": ("def f(x, *, k=$K): return x['a'] * k", {}),
    "partial": ("import functools\nf = functools.partial(lambda x, k: x['a'] * k, k=$K)", {}),
    "function attribute": ("def f(x): return x['a'] * f.k\nf.k = $K", {}),
    "global in a comprehension": ("K = $K\nf = lambda x: sum(v * K for v in x.values())", {}),
    "array": (
        "import numpy\nA = numpy.ones(9999)\nA[5000] = $K\nf = lambda x: x['a'] * A[5000]",
        {},
    ),
    "data frame": (
        "import pandas\nT = pandas.DataFrame({'k':[$K],'s':['a']})\nf = lambda x: x['a'] * T.k[0]",
        {},
    ),
    "base class": (
        """
        class Base:
            @property
            def k(self): return $K
        class Model(Base):
            def __call__(self, x): return x['a'] * self.k
        f = Model()
        """,
        {},
    ),
    "dataclass and enum": (
        """
        import dataclasses, enum
        class Rate(enum.Enum):
            HIGH = $K
        @dataclasses.dataclass(frozen=True)
        class Model:
            rate: Rate = Rate.HIGH
            def cost(self, x): return x['a'] * self.rate.value
        f = Model().cost
        """,
        {},
    ),
    "pydantic": (
        """
        import pydantic
        class Model(pydantic.BaseModel):
            k: int = $K
        f = lambda x: x['a'] * Model().k
        """,
        {},
    ),
    "memoised": (
        """
        import functools
        @functools.cache
        def k(n): return k(n - 1) if n else $K
        f = lambda x: x['a'] * k(3)
        """,
        {},
    ),
    "cached property and dispatch": (
        """
        import functools
        @functools.singledispatch
        def rate(value): return 0
        @rate.register
        def _(value: int): return $K
        class Model:
            @functools.cached_property
            def k(self): return rate(1)
        f = lambda x: x['a'] * Model().k
        """,
        {},
    ),
    "large table": (
        "T = {n: ['', $K * (n == 77)] for n in range(9999)}\nf = lambda x: x['a'] * T[77][1]",
        {},
    ),
    "function of a helper": ("from model import cost as f", MODEL),
    "helper imported first": ("import model\nf = lambda x: model.cost(x)", MODEL),
    "helper imported inside": ("def f(x):\n    import model\n    return model.cost(x)", MODEL),
    "helper of a helper": (
        "def f(x):\n    from town.roads import cost\n    return cost(x)",
        {
            "town/__init__.py": "",
            "town/roads.py": "def cost(x):\n    from . import rates\n    return x['a'] * rates.K",
            "town/rates.py": "K = $K",
        },
    ),
    "package without init": (
        "import town.model\nf = lambda x: town.model.cost(x)",
        {"town/model.py": MODEL["model.py"]},
    ),
    "helper by a computed name": (
        "import importlib\nf = lambda x: importlib.import_module('ledom'[::-1]).cost(x)",
        MODEL,
    ),
    "helper changed in memory": (
        "import model\nmodel.K = $K\ndef f(x):\n    import model\n    return model.cost(x)",
        {"model.py": "K = 0\ndef cost(x): return x['a'] * K"},
    ),
    "helper changed by the function": (
        "import model\ndef f(x):\n    model.A = x['a']\n    return model.cost()",
        {"model.py": "A = 0\ndef cost(): return A * $K"},
    ),
    "member by a computed name": (
        "import model\nmodel.RATE = $K\nf = lambda x: x['a'] * getattr(model, 'rate'.upper())",
        {"model.py": ""},
    ),
    "helper with a lock that is not used": (
        "import model\nf = lambda x: model.cost(x)",
        {"model.py": "import threading\nLOCK = threading.Lock()\n" + MODEL["model.py"]},
    ),
    "helper with a lock in use": (
        "from model import cost as f",
        {
            "model.py": "import threading\nLOCK = threading.Lock()\n"
            "def cost(x):\n    with LOCK: return x['a'] * $K"
        },
    ),
    "installed version": (
        "import sys\nsys.path.insert(0, 'site-packages')\nimport lib\nf = lambda x: lib.cost(x)",
        {
            LIBRARY: "from under import K\ndef cost(x): return x['a'] * K",
            "site-packages/Some_Lib-1.dist-info/METADATA": "Name: some-lib\nRequires-Dist: under>0",
            "site-packages/Some_Lib-1.dist-info/RECORD": "lib/__init__.py,,",
            "site-packages/under.py": "K = $K",
            "site-packages/under-1.dist-info/RECORD": "under.py,sha256=$K,5",
        },
    ),
    "environment": (
        "import os\nf = lambda x: x['a'] * int(os.environ['RATE_OF_THE_TEST'])",
        {},
    ),
    "file by a computed name": (
        "f = lambda x: x['a'] * int(open('k' + '.TXT'.lower()).read())",
        DATA,
    ),
    "file read once and remembered": (
        """
        import pathlib
        known = []
        def f(x):
            known or known.append(int(pathlib.Path('K.TXT'.lower()).read_text()))
            return x['a'] * known[0]
        """,
        DATA,
    ),
    "file read by a helper's import": (
        "def f(x):\n    import model\n    return x['a'] * model.K",
        DATA | {"model.py": "K = int(open('K.TXT'.lower()).read())"},
    ),
    "file read by compiled code": (
        """
        import pathlib, pyarrow.csv
        f = lambda x: x['a'] * pyarrow.csv.read_csv(pathlib.Path('in') / 't.csv')['k'][0].as_py()
        """,
        {"in/t.csv": "k\n$K\n"},
    ),
    "file read by another program": (
        "import subprocess\nf = lambda x: x['a'] * int(subprocess.getoutput('CAT K.TXT'.lower()))",
        DATA,
    ),
    "helper on a path that another adds": (
        "def f(x):\n    import paths\n    return __import__('MODEL'.lower()).cost(x)",
        {"paths.py": "import sys\nsys.path.append('lib')", "lib/model.py": MODEL["model.py"]},
    ),
    "file read in a thread": (
        """
        from concurrent.futures import ThreadPoolExecutor
        def f(x):
            with ThreadPoolExecutor() as pool:
                return x['a'] * int(pool.submit(open, 'K.TXT'.lower()).result().read())
        """,
        DATA,
    ),
    "many files": (
        "f = lambda x: x['a'] * max(int(open(f'in/{n}').read()) for n in range(50))",
        {f"in/{n}": "$K" if n == 45 else "0" for n in range(50)},
    ),
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    return tmp_path / "project"


def score(f, cache, **options):
    with distopt.Pool(f, cache=cache, **({"in_process": True} | options)) as pool:
        return pool.map([{"a": 1}, {"a": 10}]), pool.counts["cache_hits"]


@pytest.mark.parametrize("way", WAYS)
def test_a_change_is_seen_however_it_reaches_the_function(way, project, tmp_path, monkeypatch):
    cell, files = WAYS[way]
    for k, changed in ((2, True), (2, False), (3, True)):
        if changed:
            write_files(project, files, K=k)
        monkeypatch.setenv("RATE_OF_THE_TEST", str(k))
        with fresh_interpreter(project):
            f = run_cell(cell.replace("$K", str(k)))["f"]
            assert score(f, tmp_path / "cache") == ([k, 10 * k], 0 if changed else 2)


def test_workers_that_stay_alive_follow_every_change(project, tmp_path, monkeypatch, shared_ray):
    """One function that uses several ways at once, since each pool costs a second."""
    ways = ["helper of a helper", "helper by a computed name", "environment", "pydantic"]
    ways += ["file read once and remembered", "helper changed by the function"]
    for k in (2, 3):
        monkeypatch.setenv("RATE_OF_THE_TEST", str(k))
        with fresh_interpreter(project):
            parts = []
            for number, way in enumerate(ways):
                name, (cell, files) = "model" if "computed" in way else f"m{number}", WAYS[way]
                renamed = {file.replace("model", name): text for file, text in files.items()}
                write_files(project, renamed, K=k)
                parts.append(run_cell(cell.replace("model", name).replace("$K", str(k)))["f"])
            scores, hits = score(
                lambda x, parts=parts: [part(x) for part in parts],
                tmp_path / "cache",
                in_process=False,
                address=shared_ray,
            )
        assert (scores[1], hits) == ((10 * k,) * len(ways), 0)


def test_a_key_is_the_same_in_another_process_and_after_an_edit_elsewhere(project):
    script = """
        import dataclasses, enum, typing
        import numpy, pandas
        import distopt, model
        from distopt.problems.python.loading import from_memory

        T = typing.TypeVar("T")
        class Mode(enum.Enum):
            BUS, TRAM = "bus", "tram"
        @dataclasses.dataclass(frozen=True)
        class Stop(typing.Generic[T]):
            name: str
            mode: Mode
            rule: typing.Callable = lambda: 1
        STOPS = {Stop(name, mode) for name in "abcdefg" for mode in Mode}
        TABLE = pandas.DataFrame({"name": list("abc"), "load": numpy.arange(3.0)})
        RNG = numpy.random.default_rng(1)
        def f(x):
            return (x in {"north", "south", "east"}) + len(STOPS) + len(TABLE) + model.cost(RNG)
        print(from_memory(f).packed.digest)
    """
    model = "import time\nSTARTED = time.time()\nNAMES = set('abcdefg')\ndef cost(x): len(NAMES)"
    keys = set()
    for seed, above in (("1", ""), ("2", "# A note\nUNUSED = 3\n")):
        write_files(project, {"main.py": above + dedent(script), "model.py": model})
        variables = os.environ | {"PYTHONHASHSEED": seed}
        keys.add(subprocess.check_output([sys.executable, "main.py"], env=variables))
    assert len(keys) == 1 and len(keys.pop()) > 60


def test_a_notebook_scores_what_it_imported_and_not_the_edited_file(project, tmp_path):
    write_files(project, MODEL, K=2)
    with fresh_interpreter(project):
        f = run_cell("import model\nf = lambda x: model.cost(x)")["f"]
        write_files(project, MODEL, K=3)
        assert score(f, tmp_path / "cache")[0] == [f({"a": 1}), 20]
    with fresh_interpreter(project):
        f = run_cell("import model\nf = lambda x: model.cost(x)")["f"]
        assert score(f, tmp_path / "cache")[0] == [3, 30]


def test_a_job_gets_its_own_helper_and_not_another_projects(project, tmp_path):
    write_files(project, MODEL, K=2)
    write_files(tmp_path / "other", MODEL | {"main.py": "from model import cost"}, K=3)
    problem = {"kind": "python", "function": "main.py:cost", "parameters": {"a": [1]}}
    with fresh_interpreter(project):
        model = run_cell("import model")["model"]
        job = {"directory": str(tmp_path / "other"), "problem": problem}
        assert distopt.evaluate(job, {"a": 1}).objective == 3
        assert sys.modules["model"] is model


def test_a_class_still_sees_its_globals_after_it_was_sent(tmp_path):
    cell = run_cell("K = 2\nclass Model:\n    def __call__(self, x): return x['a'] * K")
    assert score(cell["Model"](), tmp_path)[0] == [2, 20]
    run_cell("K = 3", cell)
    assert cell["Model"]()({"a": 1}) == 3
    assert score(cell["Model"](), tmp_path)[0] == [3, 30]


def test_a_file_that_appears_is_seen(project, tmp_path):
    def listed(x):
        return len(os.listdir("in"))

    def optional(x):
        try:
            return len(open(os.path.join("in", "NEW".lower())).read())
        except FileNotFoundError:
            return 0

    functions = listed, optional, lambda x: int(os.path.exists("closed.csv"))
    (project / "in").mkdir()
    assert [score(f, tmp_path)[0][0] for f in functions] == [0, 0, 0]
    write_files(project, {"in/new": "x", "closed.csv": ""})
    assert [score(f, tmp_path)[0][0] for f in functions] == [1, 1, 1]


def test_what_the_function_writes_is_no_input(project, tmp_path):
    def f(x):
        with open("calls.log", "a") as log:
            log.write("call\n")
        subprocess.run(f"sleep 0.02; echo {x['a']} > out.txt", shell=True)
        with open("out.txt") as out:
            return int(out.read())

    write_files(project, {"calls.log": "", "out.txt": "0"})
    assert [score(f, tmp_path) for _ in range(2)] == [([1, 10], 0), ([1, 10], 2)]


def test_what_another_thread_reads_is_no_input(project, tmp_path):
    def f(x):
        time.sleep(0.05)
        return x["a"]

    def read():
        while not done.wait(0.005):
            (project / "other.txt").read_text()

    write_files(project, {"other.txt": "1"})
    done, reader = threading.Event(), threading.Thread(target=read)
    reader.start()
    score(f, tmp_path)
    done.set()
    reader.join()
    write_files(project, {"other.txt": "2"})
    assert score(f, tmp_path) == ([1, 10], 2)


def test_the_order_of_the_parameters_is_part_of_the_key(tmp_path):
    with distopt.Pool(lambda x: next(iter(x.values())), cache=tmp_path, in_process=True) as pool:
        assert pool.map([{"a": 1, "b": 2}, {"b": 2, "a": 1}]) == [1, 2]


def test_what_cannot_be_sent_is_named():
    guard = threading.Lock()

    def guarded(x):
        return guard and 1

    with pytest.raises(distopt.InputError, match=r"guarded: .* guard holds a thread\.lock"):
        distopt.Pool(guarded)


def test_a_score_from_copies_of_the_data_files_is_current_anywhere(tmp_path):
    model = "def cost(x):\n    return x['a'] * int(open('data/price.txt').read())"
    write_files(tmp_path, {"home/model.py": model, "home/data/price.txt": "7"})
    problem = {"kind": "python", "function": "model.py:cost", "inputs": ["data/price.txt"]}
    problem["parameters"] = {"a": {"min": 0, "max": 9}}
    job = load_job({"directory": str(tmp_path / "home"), "problem": problem})
    sent = cloudpickle.dumps(job.load_problem().simulation)
    (tmp_path / "home").rename(tmp_path / "gone")
    score = pickle.loads(sent).run({"a": 2})
    assert score.objective == 14 and files_behind(score) == {}
