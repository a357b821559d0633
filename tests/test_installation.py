"""A wheel and a git URL, each installed outside the checkout without extras, run the main job."""

import os
import subprocess
import sys

import pytest

from tests.needs import ROOT, missing, program, shared

UV = ROOT / ".tools/bin/uv"


def uv(*arguments):
    if not UV.exists():
        missing("needs uv, which `make setup` installs")
    done = subprocess.run([UV, "--quiet", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def wheel(folder):
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT)
    (built,) = folder.glob("*.whl")
    return built


def git_url(folder):
    program("git")
    if not (ROOT / ".git").exists():
        missing("needs a git checkout")
    return f"cellwatch @ git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_base_install_runs_a_capture_without_java(source, tmp_path):
    capture = shared("captures/magma-32ue-attach-detach.pcapng")
    uv("venv", "--python", sys.executable, tmp_path / "venv")
    uv("pip", "install", "--python", tmp_path / "venv", "-c", ROOT / "requirements.lock", source(tmp_path))
    programs = tmp_path / "venv/bin"
    bare = {"PATH": str(programs), "XDG_CONFIG_HOME": os.environ["XDG_CONFIG_HOME"]}

    def cellwatch(*arguments):
        done = subprocess.run(
            ["cellwatch", *arguments], capture_output=True, text=True, env=bare, cwd=tmp_path
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "Attach" in cellwatch("run", capture)
    attaches = "SELECT count(), uniqExact(subscriber) FROM procedures WHERE procedure = 'attach'"
    assert cellwatch("sql", attaches, "--format", "TSV") == "32\t32\n"
    # The console's files are in the package, and every command loads without the extras.
    cellwatch("report", "--output", "report.html")
    assert "probe" in cellwatch("--help")
