"""What `submit` writes, where no cluster is needed."""

import base64
import json
import os
import shlex
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote

import jsonschema
import pytest
import tomli_w
import yaml
from typer.testing import CliRunner

import distopt
from distopt.api.folders import lay_out
from distopt.cli.main import app
from distopt.job.loading import load_job
from distopt.ray_backend.submission import bundle
from distopt.runner.inputs import require_unchanged
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal
from support.toy import SOURCE, results, toy_job

AWKWARD = """it's "a" $(run) `now`; 100% ${x} #ü"""


def fields(*required, **known):
    closed = {"type": "object", "additionalProperties": False}
    return closed | {"properties": known, "required": list(required)}


TEXT, COUNT, POD = {"type": "string"}, {"type": "integer"}, {"type": "object"}
PARAMETERS = {"type": "object", "additionalProperties": TEXT}
# The fields that we use, with their types in ray-operator/apis/ray/v1 of ray-project/kuberay.
RAYJOB_SPEC = fields(
    entrypoint=TEXT,
    jobId=TEXT,
    runtimeEnvYAML=TEXT,
    shutdownAfterJobFinishes={"type": "boolean"},
    backoffLimit=COUNT,
    submitterConfig=fields(backoffLimit=COUNT),
    submitterPodTemplate=POD,
    rayClusterSpec=fields(
        "headGroupSpec",
        rayVersion=TEXT,
        authOptions=fields(mode={"enum": ["disabled", "token"]}),
        headGroupSpec=fields("template", rayStartParams=PARAMETERS, template=POD),
        workerGroupSpecs={
            "type": "array",
            "items": fields(
                *("groupName", "minReplicas", "maxReplicas", "template"),
                **dict.fromkeys(("replicas", "minReplicas", "maxReplicas"), COUNT),
                groupName=TEXT,
                rayStartParams=PARAMETERS,
                template=POD,
            ),
        },
    ),
)


@pytest.fixture
def submit(tmp_path, monkeypatch):
    """Runs the command in an empty folder, on a job with an awkward name."""
    job = tmp_path / f"{AWKWARD}.toml"
    job.write_text(tomli_w.dumps(toy_job(tmp_path)))
    (tmp_path / "desk").mkdir()
    monkeypatch.chdir(tmp_path / "desk")

    def submit(*options):
        words = ["submit", str(job), *map(str, options)]
        return CliRunner().invoke(app, words, catch_exceptions=False).stdout

    return submit


@pytest.mark.parametrize("target", ["--slurm", "--kuberay", "--ray=http://127.0.0.1:9"])
def test_a_dry_run_prints_and_leaves_nothing(submit, target):
    assert " attend distopt-it-s-a-run" in submit(target, "--dry-run")
    assert os.listdir() == []


def test_the_batch_script_keeps_a_path_whole(submit):
    script = submit("--slurm", "--dry-run", "--out", AWKWARD, "--sbatch=--comment=a b")
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    directives = [shlex.split(line)[1:] for line in script.splitlines() if line[:7] == "#SBATCH"]
    assert [f"--output={Path.cwd()}/{AWKWARD.replace('%', '%%')}/slurm.log"] in directives
    assert ["--comment=a b"] in directives
    words = script.split()
    assert unquote(words[words.index("--place") + 1]) == str(Path.cwd() / AWKWARD)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ([], "choose one of"),
        (["--slurm", "--kuberay"], "choose one of"),
        (["--slurm", "--image=x"], "--image goes with --kuberay"),
        (["--slurm", "--nodes=0"], "nodes must be at least 1"),
        (["--slurm", "--time=4:59"], "at least 5 minutes"),
        (["--slurm", "--time=soon"], "expected minutes"),
        (["--slurm", "--out=two\nlines"], "on one line"),
        (["--slurm", "--sbatch=partition"], "expected --NAME"),
        (["--slurm", "--set=budget.evaluations=0"], "budget.evaluations"),
        (["--ray=head:8265"], "expected a URL"),
        (["--kuberay", "--out=tape://shelf"], "cannot open tape://shelf"),
    ],
)
def test_mistakes_are_refused_before_anything_is_sent(submit, options, complaint):
    with pytest.raises(distopt.InputError, match=complaint):
        submit(*options)
    assert not [file for file in Path().rglob("*") if file.is_file()]


@pytest.fixture(params=[[], ["--nodes=3", "--out", f"s3://bucket/{AWKWARD}", "--image=a/b:1"]])
def rayjob(request, submit):
    return yaml.safe_load(submit("--kuberay", "--dry-run", *request.param))


def test_the_rayjob_agrees_with_kuberays_types(rayjob):
    jsonschema.validate(rayjob["spec"], RAYJOB_SPEC)
    assert len(rayjob["metadata"]["name"]) <= 47
    assert rayjob["spec"]["rayClusterSpec"]["authOptions"] == {"mode": "token"}
    command = rayjob["spec"]["entrypoint"]
    assert shlex.join(command.split()) == command, "no word needs quoting"


def test_the_rayjob_agrees_with_kuberays_crd(rayjob):
    if not os.environ.get("KUBERAY_CRD"):
        pytest.skip("set KUBERAY_CRD to the path of KubeRay's ray.io_rayjobs.yaml")
    versions = yaml.safe_load(Path(os.environ["KUBERAY_CRD"]).read_text())["spec"]["versions"]
    (schema,) = (each["schema"] for each in versions if each["name"] == "v1")
    jsonschema.validate(rayjob, schema["openAPIV3Schema"])


def validate_for_kubernetes(resource):
    validator = pytest.importorskip("kubernetes_validate", reason="needs kubernetes-validate")
    validator.validate(resource, "1.34", strict=True)


def test_the_pods_agree_with_kubernetes(rayjob):
    cluster = rayjob["spec"]["rayClusterSpec"]
    submitter = rayjob["spec"].get("submitterPodTemplate")
    groups = [cluster["headGroupSpec"], *cluster.get("workerGroupSpecs", [])]
    for group in groups + [{"template": submitter}] * bool(submitter):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "pod"}}
        validate_for_kubernetes(pod | group["template"])


def test_a_job_in_storage_gets_key_files_and_gives_up_on_its_head_before_kuberay_does(submit):
    spec = yaml.safe_load(submit("--kuberay", "--dry-run", "--out=gs://bucket/run"))["spec"]
    (volume,) = spec["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]["volumes"]
    assert volume["secret"]["secretName"] == "distopt-storage"
    pod = spec["submitterPodTemplate"]["spec"]
    probe = pod["containers"][0]["livenessProbe"]
    attempt = probe["periodSeconds"] * probe["failureThreshold"] + probe["timeoutSeconds"]
    eviction = 50 + max(each["tolerationSeconds"] for each in pod["tolerations"])
    assert eviction + attempt * (1 + spec["submitterConfig"]["backoffLimit"]) < 300


def test_whole_nodes_come_with_their_memory_unless_the_user_names_an_amount(submit):
    assert "#SBATCH --mem=0\n" in submit("--slurm", "--dry-run")
    for option in ("--cpus=2", "--sbatch=--mem-per-cpu=2G"):
        assert "--mem=0" not in submit("--slurm", "--dry-run", option)


def test_config_maps_carry_the_whole_run_folder(submit, tmp_path, monkeypatch):
    monkeypatch.setattr(bundle, "PART_BYTES", 300)
    submit("--kuberay", "--out", "made")
    maps = json.loads(Path("made/inputs.json").read_text())["items"]
    by_name = {each["metadata"]["name"]: each["binaryData"] for each in maps}
    cluster = yaml.safe_load(Path("made/rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    (volume,) = cluster["headGroupSpec"]["template"]["spec"]["volumes"]
    for source in volume["projected"]["sources"]:
        for name, content in by_name[source["configMap"]["name"]].items():
            Path(name).write_bytes(base64.b64decode(content))
    bundle.receive(Path(), tmp_path / "head")
    assert len(maps) > 1
    assert load_job(tmp_path / "head").load_problem().overview() == "a Toy to minimise"
    validate_for_kubernetes(maps[0])


def moved(job, tmp_path):
    """The job's run folder, after it has moved and the user's own files have gone."""
    lay_out(load_job(job), RunFolder(tmp_path / "first"), with_inputs=True)
    bundle.from_log(bundle.as_log(tmp_path / "first"), tmp_path / "moved")
    for name in ("first", "own"):
        shutil.rmtree(tmp_path / name)
    require_unchanged(Journal.open(RunFolder(tmp_path / "moved")).checkpoint.inputs)
    return tmp_path / "moved"


def test_swept_files_travel_however_they_are_spelled(tmp_path, solve, monkeypatch):
    job = distopt.example("shuttle", tmp_path / "own" / "job")
    for name in ("a", "b"):
        (tmp_path / "own" / name).mkdir()
        lines = (job.parent / "links.csv").read_text().splitlines(keepends=True)
        (tmp_path / "own" / name / "links.csv").write_text("".join(lines[: -ord(name) % 5 - 6]))
    monkeypatch.setenv("CITY", str(tmp_path / "own"))
    levels = ["links.csv", "../a/links.csv", "${CITY}/b/links.csv"]
    sweep = {"sweep": {"factors": {"problem.links": levels}}, "budget": {"evaluations": 50}}
    job.write_text(job.read_text().replace('"auto"', '"sa"') + tomli_w.dumps(sweep))
    at_home = solve(job)
    assert (at_home.runs.status == "finished").all()
    assert results(solve(moved(job, tmp_path))) == results(at_home)


def test_a_problem_of_ones_own_travels_with_its_modules_and_files(tmp_path, solve):
    own = tmp_path / "own"
    (own / "parts").mkdir(parents=True)
    (own / "parts" / "__init__.py").write_text(SOURCE)
    (own / "size.txt").write_text("4")
    (own / "mine.py").write_text(
        "from parts import Toy\ndef make(file): return Toy(size=int(open(file).read()))"
    )
    problem = {"kind": "python", "factory": "mine:make", "options": {"file": str(own / "size.txt")}}
    job = {"directory": str(own), "problem": problem, "budget": {"evaluations": 5}}
    assert len(solve(moved(job, tmp_path)).solution) == 4
