"""The public surface, as one line for each name that a user's program may rely on."""

import csv
import inspect
import json
import re
from enum import Enum
from io import StringIO

import typer.main
from prometheus_client.parser import text_string_to_metric_families

import tieline
from tieline.cli.main import build_app

_TYPES = {dict: "object", list: "list", str: "text", bool: "flag", int: "number", float: "number"}


def python_api():
    for name in tieline.__all__:
        member = getattr(tieline, name)
        if inspect.isclass(member):
            yield from (f"python {name} is {base.__name__}" for base in member.__mro__)
            continue
        for place, parameter in enumerate(inspect.signature(member).parameters.values()):
            where = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
            yield f"python {name} {parameter.name} at {where}"
            if parameter.default is parameter.empty:
                yield f"python {name} requires {parameter.name}"
            else:
                yield f"python {name} {parameter.name} defaults to {parameter.default!r}"


def command_line():
    program = typer.main.get_command(build_app(None))
    for name, command in {"tieline": program, **program.commands}.items():
        yield f"command {name}"
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            flags = [f"argument-{arguments.index(each)}"] if each in arguments else each.opts
            for flag in flags:
                yield f"command {name} {flag} takes {0 if getattr(each, 'is_flag', 0) else 1}"
                if each.required:
                    yield f"command {name} requires {flag}"
                elif each.default is not None:
                    yield f"command {name} {flag} defaults to {each.default}"
                for choice in type(each.default) if isinstance(each.default, Enum) else ():
                    yield f"command {name} {flag} accepts {choice}"


def site_file_keys(schema):
    for block, definition in {"top": schema, **schema["$defs"]}.items():
        yield f"key {block}"
        for form in definition.get("anyOf", [definition]):
            yield from (f"key {block} accepts {value}" for value in form.get("enum", ()))
            yield from (f"key {block} requires {key}" for key in form.get("required", ()))
            for key, rules in form.get("properties", {}).items():
                yield from (f"key {block}.{key} accepts {kind}" for kind in _accepted(rules))
                if rules.get("default") not in (None, {}, []):
                    yield f"key {block}.{key} defaults to {json.dumps(rules['default'])}"


def _accepted(rules):
    if "$ref" in rules:
        yield rules["$ref"].rpartition("/")[2]
    elif "const" in rules or "enum" in rules:
        yield from map(json.dumps, rules.get("enum") or [rules["const"]])
    elif rules.get("type") not in (None, "null"):
        yield rules["type"]
    for option in rules.get("anyOf", ()):
        yield from _accepted(option)
    inner = [rules.get("items"), rules.get("additionalProperties")]
    for part in [*inner, *rules.get("patternProperties", {}).values()]:
        if isinstance(part, dict):
            yield from (f"many {kind}" for kind in _accepted(part))


def json_fields(title, value, names=(), path=""):
    """Each field and the type of its value. The keys in `names` are the user's own."""
    if value is None:
        return
    yield f"{title} {path or '.'} is {_TYPES[type(value)]}"
    if isinstance(value, list):
        for entry in value:
            yield from json_fields(title, entry, names, f"{path}[]")
    elif isinstance(value, dict):
        for key, entry in value.items():
            place = f"{path}.{'*' if key in names else key}"
            yield f"{title} {place}"
            yield from json_fields(title, entry, names, place)


def csv_columns(title, text):
    header = next(csv.reader(StringIO(text)))
    return (f"csv {title} column {place} is {name}" for place, name in enumerate(header))


def metrics(text):
    for family in text_string_to_metric_families(text):
        if family.name.startswith(("tieline_", "process_")):
            yield f"metric {family.name} is {family.type}"
            for sample in family.samples:
                yield f"metric {sample.name}{{{','.join(sorted(sample.labels))}}}"


def topics(messages, names):
    for message in messages:
        levels = ["*" if level in names else level for level in message.topic.split("/")]
        title = f"topic {'/'.join(levels)}"
        yield title
        if levels[0] == "homeassistant":
            yield f"{title} has unique_id {json.loads(message.payload)['unique_id']}"
        elif message.payload.startswith(b"{"):
            yield from json_fields(title, json.loads(message.payload), names)
        else:
            yield f"{title} says {re.sub(r'[-0-9.e]{2,}$', 'a number', message.payload.decode())}"


def breaks(released, present):
    """What is gone, and what a user must now give where it was not needed before."""
    known = {" ".join(line.split()[:2]) for line in released}
    required = {line for line in released | present if " requires " in line}
    newly_required = {
        line for line in required - released if line.partition(" requires ")[0] in known
    }
    return sorted((released - required - present) | newly_required)
