"""The `tieline schema` command."""


def schema() -> None:
    """Print the site file's JSON Schema, which gives editors completion."""
    import json

    from tieline.config.schema import site_schema

    print(json.dumps(site_schema(), indent=1))
