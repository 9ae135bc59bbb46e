"""What Arrow is told about a store. No store is contacted."""

from types import SimpleNamespace

import pytest
from pyarrow import fs

import distopt
from distopt.api.submitting import folder_status
from distopt.store.remote import RemoteFolder
from distopt.store.urls import connect, folder_name

LOCAL = "127.0.0.1:9"


@pytest.fixture(autouse=True)
def no_credentials(monkeypatch):
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.setenv(name, "test")
    for name in ("AZURE_STORAGE_KEY", "AZURE_STORAGE_SAS_TOKEN", "GOOGLE_APPLICATION_CREDENTIALS"):
        monkeypatch.delenv(name, raising=False)


def opened(url):
    store, root = connect(url)
    return store.__reduce__()[1][0], root


def test_options_are_no_part_of_the_path(monkeypatch):
    url = f"s3://plans/why not? 100%/?endpoint_override={LOCAL}&scheme=http&region=eu-west-2"
    settings, root = opened(url)
    assert (root, folder_name(url)) == ("plans/why not? 100%", "why not? 100%")
    assert [settings[key] for key in ("endpoint_override", "region")] == [LOCAL, "eu-west-2"]
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://{LOCAL}")
    settings, root = opened("s3://plans/run?region=eu-north-1")
    assert (settings["endpoint_override"], root) == (f"http://{LOCAL}", "plans/run")
    assert settings["region"] == "eu-north-1"


@pytest.mark.parametrize(
    ("variable", "given", "key", "passed"),
    [
        ("AZURE_STORAGE_KEY", "dGVzdA==", "account_key", "dGVzdA=="),
        ("AZURE_STORAGE_SAS_TOKEN", "sv=1&sig=a%2B", "sas_token", "?sv=1&sig=a%2B"),
    ],
)
def test_azure_gets_its_key_or_token(monkeypatch, variable, given, key, passed):
    monkeypatch.setenv(variable, given)
    settings, root = opened(f"abfs://city@{LOCAL}/plans/run?enable_tls=false")
    assert (settings["account_name"], settings[key], root) == ("city", passed, "plans/run")
    assert (settings["blob_storage_authority"], settings["blob_storage_scheme"]) == (LOCAL, "http")


@pytest.mark.parametrize(
    ("url", "complaint"),
    [
        (f"abfs://city@{LOCAL}/plans/run?sv=1&sig=abc", "holds a password or token"),
        (f"s3://plans/run?endpoint_override={LOCAL}&colour=red", "colour"),
        (f"gs://plans/run?endpoint_override={LOCAL}", "must name a key file"),
    ],
)
def test_mistakes_are_named(monkeypatch, url, complaint):
    monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", '{"type": "service_account"}')
    with pytest.raises(distopt.InputError, match=complaint):
        connect(url)


def test_an_object_that_is_replaced_while_it_is_read_arrives_whole(tmp_path):
    """As Arrow reads from S3: it learns the size, and then fetches so many bytes."""
    file, remote, disk = (
        tmp_path / "result.json",
        RemoteFolder(f"file://{tmp_path}"),
        fs.LocalFileSystem(),
    )
    file.write_text('{"status": "running"}')
    uploads = ['{"status": "interrupted"}']

    def open_during_an_upload(path):
        opened = disk.open_input_file(path)
        if uploads:
            file.write_text(uploads.pop())
        return opened

    remote._store = SimpleNamespace(
        open_input_file=open_during_an_upload, get_file_info=disk.get_file_info
    )
    assert remote.read("result.json") == b'{"status": "interrupted"}'


def test_a_damaged_result_is_named(tmp_path):
    (tmp_path / "job.toml").touch()
    (tmp_path / "result.json").write_text('{"status": "runn')
    with pytest.raises(distopt.InputError, match=r"result\.json .* is damaged"):
        folder_status(f"file://{tmp_path}")
