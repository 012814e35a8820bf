"""Lists and downloads files in S3, Google Cloud Storage and Azure, through obstore.

obstore takes its endpoint and credentials from each provider's usual environment variables.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from closebook.errors import InputError

if TYPE_CHECKING:
    from obstore.store import ObjectStore

_ENDPOINTS = ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT", "AZURE_STORAGE_ENDPOINT")
_RETRIES = 3


def object_names(folder: str) -> list[str]:
    """The files in a folder such as s3://bucket/2026Q3."""
    with _opened(folder) as (store, path):
        found = store.list_with_delimiter(path or None)["objects"]
        return sorted(each["path"].rpartition("/")[2] for each in found if each["path"] != path)


def save_object(url: str, target: Path) -> dict[str, Any]:
    """Returns what the manifest says of the file's origin."""
    with target.open("wb") as file, _opened(url) as (store, path):
        found = store.get(path)
        facts = found.meta
        file.writelines(found.stream())
    return {
        "modified_at": facts["last_modified"].isoformat(),
        "e_tag": facts["e_tag"],
        "version": facts["version"],
    }


@contextmanager
def _opened(url: str) -> Iterator[tuple["ObjectStore", str]]:
    """The bucket, and the path within it."""
    try:
        from obstore.exceptions import BaseError
        from obstore.store import from_url
    except ImportError:
        raise InputError(
            f'{url} is in an object store. Install "closebook[object-store]" to read it.'
        ) from None
    scheme, _, bucket, *path = url.split("/", 3)
    # The library's limit of 30 seconds on a whole download would refuse a large extract.
    client: Any = {"timeout": timedelta(hours=1), "read_timeout": timedelta(minutes=2)}
    if any(os.environ.get(name, "").startswith("http://") for name in _ENDPOINTS):
        client["allow_http"] = True
    try:
        yield (
            from_url(f"{scheme}//{bucket}", client_options=client, retry_config={"max_retries": _RETRIES}),
            "".join(path),
        )
    except (BaseError, FileNotFoundError, ValueError) as error:
        raise InputError(
            f"{url} cannot be read: {_cause(error)} Check the address, the credentials and that the store is up."
        ) from None


def _cause(error: Exception) -> str:
    """The store's own words. A URL's query may hold a signature, and a reply's body may repeat a token."""
    text, _, debugging = str(error).partition("Debug source:")
    told = re.findall(r"<(?:Code|Message)>([^<]*)<", text) or re.findall(r'message: "([^"]*)"', debugging)
    text = re.sub(r"\?\S*", "", text.partition("<")[0])
    return " ".join(": ".join([text.strip(": \n"), *told]).split()).rstrip(".") + "."
