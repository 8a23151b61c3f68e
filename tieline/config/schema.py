"""The site file's JSON Schema, for editors, for the reference and for messages."""

from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from tieline.config.fields import format_duration
from tieline.config.site import Config

Schema: TypeAlias = dict[str, Any]


class _AsWritten(GenerateJsonSchema):
    """Describes values as they are written in YAML, not as Python holds them."""

    def encode_default(self, dft: Any) -> Any:
        if isinstance(dft, BaseModel):
            return {}
        return format_duration(dft) if isinstance(dft, timedelta) else super().encode_default(dft)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def tagged_union_schema(self, schema: Any) -> Schema:
        # Choices may overlap where code, not a key, tells them apart.
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


@cache
def site_schema() -> Schema:
    """The schema of a whole site file."""
    schema = Config.model_json_schema(schema_generator=_AsWritten)
    blocks = schema["$defs"]
    # A load may be a bare series, whose keys then stand beside the load's own.
    load = blocks["Load"]
    bare = {**load, "properties": blocks["Source"]["properties"] | load["properties"]}
    blocks["Load"] = {"anyOf": [load, bare, {"type": "number"}]}
    for switch in ("tls", "home_assistant"):
        blocks["Broker"]["properties"][switch]["anyOf"].insert(0, {"type": "boolean"})
    draft = {"$schema": _AsWritten.schema_dialect}
    return draft | schema | {"title": "Tieline site file"}


def options(schema: Schema) -> list[Schema]:
    """The alternatives that a schema allows, with references followed."""
    if "$ref" in schema:
        return options(site_schema()["$defs"][schema["$ref"].rpartition("/")[2]])
    if "anyOf" in schema:
        return [option for part in schema["anyOf"] for option in options(part)]
    return [schema]


def choices(schema: Schema) -> list[Any]:
    """The values of a schema that allows only some."""
    return [
        value
        for option in options(schema)
        for value in ([option["const"]] if "const" in option else option.get("enum", []))
    ]


@dataclass(frozen=True)
class Shape:
    """The schema alternatives that are allowed at one key path."""

    schemas: list[Schema]

    @classmethod
    def of_file(cls) -> "Shape":
        return cls([site_schema()])

    @property
    def keys(self) -> list[str]:
        """The keys that a block here may have. None if its keys are names."""
        fixed = [key for schema in self.schemas for key in schema.get("properties", ())]
        named = [key for schema in self.schemas for key in choices(schema.get("propertyNames", {}))]
        return list(dict.fromkeys(fixed + named))

    @property
    def words(self) -> list[str]:
        return [word for word in choices({"anyOf": self.schemas}) if isinstance(word, str)]

    def allows(self, *types: str) -> bool:
        return any(schema.get("type") in types for schema in self.schemas)

    def narrowed(self, block: Any) -> "Shape":
        """Only the kind of device that the block's `type` names, if it names one."""
        items = block.items() if isinstance(block, dict) else ()
        kind = next((_word(value) for key, value in items if key.lower() == "type"), None)
        fitting = [one for one in self.schemas if kind in Shape([one]).under("type").words]
        return Shape(fitting or self.schemas)

    def under(self, key: str | int) -> "Shape":
        inner = [part for schema in self.schemas for part in _parts(schema, key)]
        return Shape([option for part in inner for option in options(part)])


def _word(value: object) -> str:
    return str(value).lower().replace("-", "_").replace(" ", "_")


def spelled(word: str, known: list[str]) -> str:
    """The known word that differs only in letter case or hyphens, or else the word itself."""
    if word in known:
        return word
    return next((other for other in known if _word(other) == _word(word)), word)


def _parts(schema: Schema, key: str | int) -> list[Schema]:
    if isinstance(key, int):
        parts = [schema.get("items"), *schema.get("prefixItems", [])[key : key + 1]]
    else:
        parts = [schema.get("properties", {}).get(key), schema.get("additionalProperties")]
        parts += schema.get("patternProperties", {}).values()
    return [part for part in parts if isinstance(part, dict)]
