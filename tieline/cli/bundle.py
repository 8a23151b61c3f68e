"""The repository's files that the wheel carries beside the code."""

import re
from pathlib import Path

import tieline

FOLDERS = {
    "systemd": "the service's unit and user",
    "config": "example site files",
    "monitoring": "alert rules for Prometheus and dashboards for Grafana",
    "docs": "the manual; install.md has the next steps",
}
_SHIPPED_SUFFIX = re.compile(r"\.(acl|conf|csv|json|md|png|service|sh|sysusers|ya?ml)")


def bundled_files() -> dict[Path, Path]:
    """Each file's place in the repository, and where it is now.

    pyproject.toml puts the folders into the wheel. An editable install has them in its clone.
    """
    package = Path(tieline.__file__).parent
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent
    found = (path.relative_to(root) for name in FOLDERS for path in (root / name).rglob("*"))
    return {path: root / path for path in sorted(found) if _is_shipped(path)}


def _is_shipped(path: Path) -> bool:
    """Running the examples in a clone leaves state and private keys beside them."""
    is_local = any(part.partition("-")[0] in ("state", "keys") for part in path.parent.parts)
    return bool(_SHIPPED_SUFFIX.fullmatch(path.suffix)) and not is_local
