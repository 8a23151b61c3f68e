"""Reading a site file."""

from pathlib import Path

import yaml

from tieline.config.site import Config


def load_config(path: Path) -> Config:
    """Read and validate a site file."""
    data = yaml.safe_load(path.read_text())
    return Config.model_validate(data, context={"folder": path.resolve().parent})
