"""Things a test needs from outside the repository. A missing one skips for users and fails in CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def missing(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        missing(f"needs ../shared/{relative}, which `make samples` fetches")
    return path


def program(name):
    path = shutil.which(name)
    if path is None:
        missing(f"needs {name} on the PATH")
    return path
