"""The `tieline status` command."""

from typing import Any

import typer

from tieline.cli.options import Json, SiteFile


def status(site_file: SiteFile, as_json: Json = False) -> None:
    """Show what the running daemon is doing, and why. Exits with 1 unless it is healthy."""
    from tieline.cli import remote
    from tieline.cli.output import DisplayTable, print_json, show

    document = remote.get(remote.find_daemon(site_file), "/api/status", "equipment")
    if as_json:
        print_json(document)
    else:
        equipment = document["equipment"]
        columns = ["device", "state", "power kW", "plan kW", "setpoint kW", "SoC %"]
        reasons = "\n".join(filter(None, map(_reason, equipment)))
        table = DisplayTable("Now", columns, [_row(item) for item in equipment], decimals=1)
        show(_health_summary(document), table, *filter(None, [reasons, _jobs(document)]))
    if not document["healthy"]:
        raise typer.Exit(1)


def _health_summary(document: dict[str, Any]) -> str:
    from tieline.config.text import shown

    lines = [f"Problem: {shown(text, 500)}" for text in document["problems"]]
    lines += [f"Warning: {shown(text, 500)}" for text in document["warnings"]]
    dry_run = ["This is a dry run: no setpoint is written."] * document["dry_run"]
    return "\n".join((lines or ["All is well."]) + dry_run)


def _jobs(document: dict[str, Any]) -> str:
    """A line for each scheduled job. A daemon of an earlier release lists none."""
    from datetime import datetime
    from zoneinfo import ZoneInfo

    from tieline.config.text import shown

    def local(time: str) -> str:
        return f"{datetime.fromisoformat(time).astimezone(ZoneInfo(document['timezone'])):%F %T %Z}"

    lines = []
    for job in document.get("jobs", []):
        last = f"last run {local(job['last_run'])}" if job["last_run"] else "not run yet"
        following = f"next {local(job['next_run'])}" if job["next_run"] else "running"
        failures = f", failed runs: {job['failures']}" if job["failures"] else ""
        lines.append(f"Job {shown(job['name'], 200)}: {last}, {following}{failures}.")
    return "\n".join(lines)


def _row(item: dict[str, Any]) -> list[str | float | None]:
    state = {"following": "ok"}.get(item["state"], item["state"].replace("_", " "))
    return [
        f"{item['site']}/{item['name']}",
        state if item["linked"] else "no link",
        item["power_kw"],
        item["planned_kw"],
        item["setpoint"] and item["setpoint"]["power_kw"],
        None if item["soc"] is None else 100 * item["soc"],
    ]


def _reason(item: dict[str, Any]) -> str | None:
    sentences = [item["setpoint"]["why"]] if item["setpoint"] else []
    if limit := item["override"]:
        low, high = limit["low_kw"], limit["high_kw"]
        if item["kind"] == "grid":
            sentences += [f"Import is limited to {high:g} kW."] if high is not None else []
            sentences += [f"Export is limited to {abs(low):g} kW."] if low is not None else []
        else:
            sentences.append(f"The override asks for {high:g} kW.")
        sentences.append(f"It expires in {limit['remaining_seconds'] / 60:.1f} min.")
    return f"{item['site']}/{item['name']}: {' '.join(sentences)}" if sentences else None
