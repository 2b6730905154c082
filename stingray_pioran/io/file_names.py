"""Plain names for what was read, from the name of its file or of its instrument."""

import re
from pathlib import Path


def stem(path: Path) -> str:
    """Return a file's name without its endings, those of compression included."""
    return Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name, flags=re.IGNORECASE)).stem


def word(text: str) -> str:
    """Reduce a text to what can stand in the name of a parameter or a folder."""
    return re.sub(r"\W+", "_", text).strip("_")
