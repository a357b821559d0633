import os
import subprocess
import sys

from tests.needs import ROOT


def check(*arguments, home):
    return subprocess.run(
        [sys.executable, "-m", "jobs", "config", *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | {"XDG_CONFIG_HOME": str(home)},
    )


def test_the_summary_counts_shows_no_imsi_and_makes_no_key(tmp_path):
    done = check("docs/examples/cellwatch.toml", home=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for expected in ("Test phones: listed 2", "3, 3 with coordinates", "paging 12.5", "days for ever"):
        assert expected in done.stdout
    assert "00101" not in done.stdout
    assert list(tmp_path.iterdir()) == []


def test_bad_rows_are_listed_and_fail_the_check(tmp_path):
    (tmp_path / "c.toml").write_text("[cells]\nfile = 'cells.csv'")
    (tmp_path / "cells.csv").write_text("cell,pci\n001-01-1,1\n001-01-2,x\nnone,3\n")
    done = check(tmp_path / "c.toml", home=tmp_path)
    assert done.returncode == 2
    assert "cells.csv, line 3: the PCI is not a plain whole number" in done.stderr
    assert "cells.csv, line 4: " in done.stderr
    assert "rows that a run would leave out: 1" in done.stderr
