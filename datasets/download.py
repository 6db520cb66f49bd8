"""Download the studies' public files, each checked against its SHA-256.

python -m datasets.download data
"""

import argparse
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pooch

COMMIT = "a70dc07fce859a31ef938d6b7dc40313050317d1"
ORIGIN = (
    f"https://raw.githubusercontent.com/ittai-rubinstein/ols_robustness/{COMMIT}/data/data_files"
)
SHA256 = {
    "martinez.csv": "b272d8bc3908d279d88c9922083a585f7816caafafccc1abc1d612dba6129bd4",
    "angelucci_table1.dta": "75484c0e640a6c2f0e9c76ac8613a6c242a3374e886fa37ada2bce3ea86759fa",
    "Eubank_black_perc.csv": "45ab559f70c68abd92f6e3994c267041d7291195a4e7267dcbcd9c7118f84a91",
}


def download(directory: Path, origin: str, hashes: Mapping[str, str]) -> list[str]:
    """Fetch the files that `directory` lacks, and say what went wrong with any of them.

    A file that is already there is never replaced: with another hash it may be the user's own.
    """
    problems = []
    for name, sha256 in hashes.items():
        path, url = directory / name, f"{origin.rstrip('/')}/{name}"
        try:
            if not path.exists():
                if not _fetch(url, sha256, path):
                    problems.append(
                        f"{url} does not have the SHA-256 {sha256}, so it was not kept."
                    )
            elif pooch.file_hash(str(path)) != sha256:
                problems.append(f"{path} is not the published file. Move it away and run again.")
        except (OSError, ValueError) as error:
            problems.append(f"Could not fetch {name} ({error}). Save {url} as {path} by hand.")
    return problems


def _fetch(url: str, sha256: str, path: Path) -> bool:
    """Save the file at an address or a local path, if it has this hash. Says whether it had."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        copy, address = Path(folder) / path.name, urlsplit(url)
        if address.scheme == "file":
            if address.netloc not in ("", "localhost"):
                raise ValueError("a file: address needs three slashes before its path")
            shutil.copyfile(url2pathname(address.path), copy)
        elif "://" not in url and address.scheme != "doi":
            shutil.copyfile(url, copy)
        else:
            pooch.downloaders.choose_downloader(url)(url, str(copy), None)
        if matches := pooch.file_hash(str(copy)) == sha256:
            copy.replace(path)
    return matches


def main(arguments: Sequence[str] | None = None) -> int:
    """Download every file. The exit code is 1 if one is missing or wrong afterwards."""
    parser = argparse.ArgumentParser(description="Download the studies' public data files.")
    parser.add_argument("directory", type=Path)
    parser.add_argument("--origin", default=ORIGIN, help="the address or directory of a mirror")
    given = parser.parse_args(arguments)
    problems = download(given.directory, given.origin, SHA256)
    for problem in problems:
        print(problem, file=sys.stderr)
    if not problems:
        print(f"{given.directory} holds {', '.join(SHA256)}.")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
