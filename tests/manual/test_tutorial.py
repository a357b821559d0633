import re

from tests.manual.tutorial import INSTALL, TEXT, follow


def test_the_tutorial_leads_to_the_fault(tmp_path):
    # The one command that is not run here is covered by test_installation.py.
    assert INSTALL[1].endswith("pip install .\n")
    folder, shown = follow(tmp_path, tmp_path)
    assert len(shown) == 2
    for promised, printed in shown:
        for paragraph in promised.split("\n\n"):
            assert " ".join(paragraph.split()) in " ".join(printed.split())
    assert "Copperhaven West" in (folder / "cell.html").read_text(encoding="utf-8")
    assert {path.name for path in tmp_path.glob("*.png")} == set(re.findall(r"images/(\w+\.png)", TEXT))
