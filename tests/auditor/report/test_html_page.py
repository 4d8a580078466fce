import os
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import pytest
from claims import HEAD, SCORE, claim

import derive

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")


class Tags(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.names, self.attributes = set(), set()
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names.add(tag)
        self.attributes.update(name for name, _ in attributes)


@pytest.fixture
def page(write):
    text = "</title><script>alert(1)</script><img src=x>"
    claims = (
        claim(SCORE.replace("- 1", "+ 1"), equals="score(beta)", reading=text),
        claim(text, equals="loglik"),
    )
    path = write(*claims, head=f'title = "{text}"' + HEAD)
    derive.audit(path, html=path.with_suffix(".html"))
    return path.with_suffix(".html")


def test_the_page_is_whole_and_its_text_is_escaped(page):
    tags = Tags(page.read_text(encoding="utf-8"))
    assert {"math", "mfrac"} <= tags.names
    assert not {"script", "img", "link"} & tags.names
    assert "src" not in tags.attributes


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_page_loads_in_chromium(page):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (sys.platform == "linux" and os.geteuid() == 0)
    command = [
        BROWSER,
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={page.parent / 'profile'}",
    ]
    loaded = subprocess.run(
        [*command, page.as_uri()], capture_output=True, text=True, timeout=90
    ).stdout
    assert "mfrac" in Tags(loaded).names
    assert "script" not in Tags(loaded).names
    assert "&lt;script&gt;" in loaded
