"""Headless Chromium, on local files alone."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
PHONE = 360  # pixels
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# A report runs no script, so this page holds each in a frame and looks at it from outside.
FRAMES = """<!DOCTYPE html><meta charset="utf-8">{frames}<pre id="seen"></pre><script>
onload = () => seen.textContent = JSON.stringify(Object.fromEntries(
  [...document.querySelectorAll("iframe")].map(frame => {{
    const page = frame.contentDocument, all = [...page.body.querySelectorAll("*")];
    const edge = page.documentElement.clientWidth + 1;
    const sticksOut = e => e.getBoundingClientRect().right > edge
      || (e.matches(".long") && e.scrollWidth > e.clientWidth + 1);
    return [frame.name, {{
      text: page.body.innerText,
      overflowing: all.filter(sticksOut).map(e => e.outerHTML.slice(0, 80)),
      images: [...page.images].map(image => image.naturalWidth),
    }}];
  }})));
</script>"""


def chromium(path, *flags):
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0  # it will not start otherwise
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [CHROMIUM, *FLAGS, *["--no-sandbox"] * as_root, f"--user-data-dir={profile}"]
        command += [*flags, path.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()


def on_a_phone(reports, folder):
    """For each report by name: its visible text, what runs off the screen, its images' widths."""
    frames = "".join(
        f'<iframe name="{name}" width="{PHONE}" srcdoc="{html.escape(path.read_text("utf-8"))}">'
        "</iframe>"
        for name, path in reports.items()
    )
    (folder / "frames.html").write_text(FRAMES.format(frames=frames), encoding="utf-8")
    page = chromium(folder / "frames.html", "--dump-dom")
    return json.loads(html.unescape(re.findall(r'<pre id="seen">(.*?)</pre>', page, re.DOTALL)[-1]))


def printed(path):
    """The text of the page's PDF."""
    pdf = path.with_suffix(".pdf")
    chromium(path, "--no-pdf-header-footer", f"--print-to-pdf={pdf}")
    return subprocess.check_output(["pdftotext", "-raw", pdf, "-"]).decode()
