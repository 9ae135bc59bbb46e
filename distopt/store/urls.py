"""From a URL to Arrow's file system, with credentials from the environment."""

import os
import re
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from distopt.core.errors import InputError

OPTIONS = re.compile(r"\?(\w+=[^?]*)$")
"""Any other question mark is part of the folder's name."""
SECRET_OPTIONS = {"sig", "client_secret", "account_key", "sas_token"}


def split_url(url: str) -> tuple[str, dict[str, str]]:
    """The URL of the folder itself, and the options that follow it as `?name=value&...`."""
    found = None if url.startswith("file:") else OPTIONS.search(url)
    if not found:
        return url.rstrip("/"), {}
    return url[: found.start()].rstrip("/"), dict(parse_qsl(found[1], keep_blank_values=True))


def folder_name(url: str) -> str:
    return split_url(url)[0].rpartition("/")[2]


def require_no_secret(url: str) -> None:
    """A URL is printed, and is written into scripts and logs."""
    place, options = split_url(url)
    if urlsplit(place).password or SECRET_OPTIONS & options.keys():
        raise InputError(
            "the URL holds a password or token; give credentials in the environment instead"
        )


def connect(url: str) -> tuple[Any, str]:
    """The file system, and the folder's path in it. Raises `InputError`."""
    from pyarrow import ArrowException, fs

    require_no_secret(url)
    place, options = split_url(url)
    scheme = place.partition(":")[0]
    if scheme == "s3":
        options = _s3_options(options)
    elif scheme in ("gs", "gcs"):
        _require_key_file()
    query = f"?{urlencode(options, quote_via=quote)}" if options else ""
    try:
        store, root = fs.FileSystem.from_uri(quote(place, safe=":/@") + query)
        if scheme in ("abfs", "abfss") and (secret := _azure_secret()):
            # Arrow reads neither variable, and takes no key in a URL.
            settings = store.__reduce__()[1][0]
            kept = {key: value for key, value in settings.items() if "storage" in key}
            store = fs.AzureFileSystem(settings["account_name"], **kept, **secret)
    except (ArrowException, OSError) as error:
        raise InputError(f"cannot open {url} as s3://, gs:// or abfs:// storage: {error}") from None
    return store, root


def _s3_options(options: dict[str, str]) -> dict[str, str]:
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    if endpoint := options.get("endpoint_override", endpoint):
        # Left to itself, Arrow would ask Amazon for the region.
        region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
        return {"endpoint_override": endpoint, "region": region or "us-east-1"} | options
    return options


def _require_key_file() -> None:
    file = os.environ.get("GOOGLE_APPLICATION_CREDENTIALS")
    if file and not os.path.isfile(file):
        raise InputError("GOOGLE_APPLICATION_CREDENTIALS must name a key file, and names none")


def _azure_secret() -> dict[str, str]:
    """From the variables of Azure's own command line."""
    if key := os.environ.get("AZURE_STORAGE_KEY"):
        return {"account_key": key}
    if token := os.environ.get("AZURE_STORAGE_SAS_TOKEN"):
        # Arrow appends the token to the account's URL just as it is.
        return {"sas_token": "?" + token.removeprefix("?")}
    return {}
