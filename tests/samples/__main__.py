"""Fetches the public captures and radio files that tests read: `python -m tests.samples`."""

import argparse
import shutil
import sys
from pathlib import Path

from tests.needs import SHARED
from tests.samples import counts
from tests.samples.fetch import API_URL, FILES_URL, SOURCES, Fetcher, FetchError, read_sources, write_whole


def main(arguments=None):
    parser = argparse.ArgumentParser(
        "python -m tests.samples", description="Fetch the public captures and radio files that tests read."
    )
    parser.add_argument("--folder", type=Path, default=SHARED, help="default: %(default)s, where tests look")
    parser.add_argument("--sources", type=Path, default=SOURCES, help="the list of files and their hashes")
    parser.add_argument("--files-url", default=FILES_URL, help="a mirror of %(default)s")
    parser.add_argument("--api-url", default=API_URL, help="a mirror of %(default)s")
    options = parser.parse_args(arguments)

    fetcher = Fetcher(options.files_url, options.api_url)
    sources, failed = read_sources(options.sources), 0
    for source in sources:
        try:
            if fetcher.fetch(source, options.folder):
                print(f"{source.file}: from {source.repository}, licence: {source.licence}")
        except (FetchError, OSError) as error:
            print(f"{source.file}: {error}", file=sys.stderr)
            failed += 1
    print(f"{len(sources) - failed} of {len(sources)} files are in {options.folder}.")
    if failed:
        return 1

    expected = options.folder / "captures/expected-messages.tsv"
    if expected.exists():
        return 0
    if shutil.which("tshark"):
        captures = [options.folder / each.file for each in sources if each.file.startswith("captures/")]
        write_whole(expected, counts.table(captures).encode())
    else:
        print("Install tshark and run this again, for the tests that compare with it.", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
