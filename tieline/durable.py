"""Files that must survive a power cut, and their names."""

import os
import re
from pathlib import Path


def flush(path: Path) -> None:
    """Wait until a file's content, or a folder's entries, are on the disk."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def file_name(text: str) -> str:
    """Someone's text as part of a file's name. Different texts give different names."""
    return re.sub(r"[^\w .-]", lambda match: f"%{match[0].encode().hex().upper()}", text)
