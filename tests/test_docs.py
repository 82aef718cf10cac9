"""The manual's samples run as written, page by page, in an empty folder."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLE = re.compile(r"^```(python|sh|json)(?: title=\"?([^\"\n]+)\"?)?\n(.*?)^```", re.M | re.S)


def page_id(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if SAMPLE.search(page.read_text("utf-8"))], ids=page_id
)
def test_samples_run(page, cli):
    import matplotlib.pyplot as plt

    from measureloop.blocks.core.storage import parse_json
    from measureloop.diagrams import from_dict

    names = {"__name__": "__main__"}
    for language, title, code in SAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        elif language == "json":
            data = parse_json(code)
            if title:
                Path(title).write_text(code, "utf-8")
            if "blocks" in data:
                from_dict(data).check()
        else:
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("measureloop "):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.status == 0, f"{line}\n{done.err}"
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_block_reference_is_current():
    generated = runpy.run_path(str(ROOT / "docs" / "generate.py"))["page"]()
    assert (ROOT / "docs" / "blocks.md").read_text("utf-8") == generated, "run docs/generate.py"
