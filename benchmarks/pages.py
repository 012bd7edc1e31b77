"""The places in the docs that hold measured figures."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def rewrite(page: Path, text: str) -> None:
    """Replace what stands between the page's two markers."""
    between = re.compile(r"(?<=<!-- measured -->\n).*(?=<!-- end -->)", re.S)
    page.write_text(
        between.sub(lambda _: f"\n{text.strip()}\n\n", page.read_text("utf-8")), "utf-8"
    )
