"""Write errata.md from the audits of the bundled papers."""

from pathlib import Path

import derive

PAPERS = "dyer1970", "hall1953", "bhattacharyya", "fields1960", "crafford2007"
HEAD = """# Errata

Written by `python docs/make_errata.py`; do not edit. The formulas are model-transcribed from
scanned text, so a refuted one may be the scan's fault and not the author's. In a repair,
`[-this-]` is dropped and `{+this+}` is added. `derive audit PAPER --html FILE` typesets each
finding, with its counterexample and reading decisions.
"""

if __name__ == "__main__":
    parts = [HEAD, *(derive.audit(paper).to_markdown() for paper in PAPERS)]
    Path(__file__).with_name("errata.md").write_text("\n".join(parts), encoding="utf-8")
