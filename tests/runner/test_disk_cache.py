import subprocess
import sys

from distopt.core.evaluation import Bound, Evaluation
from distopt.store.cache import DiskCache, cache_key

WRITER = """
import sys
from pathlib import Path
from distopt.core.evaluation import Evaluation
from distopt.store.cache import DiskCache, cache_key

cache = DiskCache(Path(sys.argv[1]), 100)
for number in range(int(sys.argv[2]), 600, 2):
    cache.put(cache_key("scenario", number), Evaluation(number))
assert not cache.warnings, cache.warnings
"""


def test_a_bound_never_replaces_a_score(tmp_path):
    cache, key = DiskCache(tmp_path, 10), cache_key("scenario", {"plan": 1})
    score = Evaluation(5.0, False, {"served": 2}, ["late"], {"legs": [1.5, None]})
    cache.put(key, Bound(3.0))
    assert isinstance(cache.get(key), Bound)
    cache.put(key, score)
    cache.put(key, Bound(4.0))
    assert DiskCache(tmp_path, 10).get(key) == score
    assert cache.get(cache_key("another scenario", {"plan": 1})) is None


def test_the_size_is_bounded_and_the_oldest_go_first(tmp_path):
    cache = DiskCache(tmp_path, megabytes=1)
    keys = [cache_key("scenario", number) for number in range(2000)]
    for key in keys:
        cache.put(key, Evaluation(1.0, details={"ballast": "x" * 1500}))
    assert sum(file.stat().st_size for file in tmp_path.rglob("*.sqlite")) <= 1e6
    assert all(map(cache.get, keys[-50:])) and not any(map(cache.get, keys[:50]))


def test_two_jobs_can_write_at_once(tmp_path):
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, tmp_path, first]) for first in "01"]
    assert [writer.wait() for writer in writers] == [0, 0]
    cache = DiskCache(tmp_path, 100)
    assert [cache.get(cache_key("scenario", n)).objective for n in range(600)] == list(range(600))
