"""The page in a real browser, which opens only local files."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

import premature_hier as ph

CHROMIUM = shutil.which("chromium")
pytestmark = [
    pytest.mark.manual,
    pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH"),
]

QUIET = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE, DESKTOP, PAPER = 360, 1200, 672  # CSS pixels; the last is A4 within the margins
# The page runs no script, so it is measured from outside, in a frame of each width.
MEASURE = """
onload = () => {
  const seen = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
    return {
      spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      images: all("img").map(image => image.naturalWidth),
      smallest: Math.min(...all("p, td, li").map(e => parseFloat(getComputedStyle(e).fontSize))),
      scripts: all("script").length,
      names: all("td:first-child").map(cell => cell.textContent),
      requests: frame.contentWindow.performance.getEntriesByType("resource").length,
    };
  });
  document.body.textContent = JSON.stringify(seen);
};
"""


def chromium(profile, *arguments):
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *QUIET, f"--user-data-dir={profile}", *as_root, *arguments]
    return subprocess.run(command, capture_output=True, check=True, timeout=180).stdout.decode()


@pytest.fixture(scope="module")
def page(tmp_path_factory, small_fit, awkward_tables):
    path = tmp_path_factory.mktemp("page") / "report.html"
    ph.write_report([ph.indicators(awkward_tables), small_fit], path)
    return path


def test_it_fits_a_phone_a_desktop_and_paper(page, tmp_path, awkward_names):
    text = page.read_text(encoding="utf-8")
    printed = text.replace("@media print", "@media all")
    frames = [
        f'<iframe width="{width}" height="800" srcdoc="{html.escape(own)}"></iframe>'
        for width, own in [(PHONE, text), (DESKTOP, text), (PAPER, printed)]
    ]
    harness = tmp_path / "harness.html"
    harness.write_text(
        f'<!DOCTYPE html><meta charset="utf-8"><script>{MEASURE}</script>{"".join(frames)}',
        encoding="utf-8",
    )
    dom = chromium(tmp_path / "profile", "--dump-dom", harness.as_uri())
    phone, desktop, paper = json.loads(html.unescape(re.search("<body>(.*)</body>", dom, re.S)[1]))
    for seen in (phone, desktop, paper):
        assert (seen["spill"], seen["scripts"], seen["requests"]) == (0, 0, 0)
        assert len(seen["images"]) == 6 and min(seen["images"]) > 500
        assert sorted(seen["names"][:3]) == sorted(awkward_names)
    assert phone["smallest"] >= 12


def test_it_prints_with_its_figures(page, tmp_path):
    chromium(tmp_path / "profile", f"--print-to-pdf={tmp_path / 'page.pdf'}", page.as_uri())
    pdf = (tmp_path / "page.pdf").read_bytes()
    assert 2 <= len(re.findall(rb"/Type /Page\b", pdf)) <= 7
    assert pdf.count(b"/Subtype /Image") >= 4
