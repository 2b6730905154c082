"""File syntaxes: each turns content into a table, and leaves its meaning to the formats."""

from ..errors import ReadError
from ..source import decode
from ..table import Table
from . import described, fits, qdp, text


def open_table(content: bytes) -> Table:
    """Take a file apart according to its content."""
    if content.startswith(b"SIMPLE  ="):
        return fits.parse(content)
    written = decode(content)
    table = described.parse(written)
    if table is not None:
        return table
    start = written.lstrip()[:20].lower()
    if start.startswith(("<!doctype", "<html", "<?xml", '{"', "[{", "{\n", "[\n", "[[")):
        raise ReadError("this is a web page, XML or JSON. Download the light curve as CSV.")
    table = qdp.parse(written)
    return text.parse(written) if table is None else table
