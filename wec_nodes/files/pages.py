"""A page carries its own checksum, so it is known for wec's wherever it goes, with no ledger beside it."""

import hashlib
import re
from pathlib import Path

_SIGNATURE = re.compile(rb'<meta name="generator" content="wec_nodes, sha256 ([0-9a-f]{64})">\n')
_UNSIGNED = re.compile(
    rb'<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta name="viewport" [^>]*>\n'
    rb"<title>[^<]*</title>\n<style>\n  body \{ font: 15px/1.4 system-ui[^<]*</style>\n</head>\n<body>\n"
    rb'<h1>[^<]*</h1>\n(?:<h2>[^<]*</h2>\n(?:<img alt="Plot: [^>]*>\n'
    rb"|<table>\n(?:<tr>(?:<t[hd]>[^<]*</t[hd]>)*+</tr>\n)*+</table>\n))*+</body>\n</html>"
)
"""The whole of a page as it was before pages were signed."""


def signed(page: str) -> str:
    """The HTML with the checksum of all the rest in its head."""
    digest = hashlib.sha256(page.encode()).hexdigest()
    return page.replace("</head>", f'<meta name="generator" content="wec_nodes, sha256 {digest}">\n</head>', 1)


def is_page(path: Path) -> bool:
    """Whether this is a page as wec wrote it."""
    with path.open("rb") as file:
        if file.read(15) != b"<!doctype html>":
            return False
    page = path.read_bytes().replace(b"\r\n", b"\n")
    if signature := _SIGNATURE.search(page):
        return hashlib.sha256(page.replace(signature[0], b"", 1)).hexdigest() == signature[1].decode()
    return bool(_UNSIGNED.fullmatch(page))
