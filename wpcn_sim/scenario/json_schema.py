"""The JSON Schema of a scenario, for completion and checks in editors."""

import json
from collections.abc import Mapping

from wpcn_sim.scenario import sections
from wpcn_sim.scenario.fields import Schema, Section
from wpcn_sim.scenario.plot import Plot
from wpcn_sim.scenario.ranges import RANGE_KEYS

_OWN: Schema = {"type": "object", "properties": {"function": {"type": "string"}}, "required": ["function"]}


def scenario_schema() -> str:
    harvester = _variants(sections.HARVESTER_SECTIONS, "model")
    scalar = {"type": ["number", "string"]}
    span = {
        "type": "object",
        "properties": dict.fromkeys(RANGE_KEYS, scalar),
        "required": list(RANGE_KEYS),
        "additionalProperties": False,
    }
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "wpcn-sim scenario",
        **_object(sections.Scenario),
        "$defs": {
            "network": _object(sections.NetworkKeys),
            "channel": {"anyOf": _direction(sections.ChannelKeys)},
            "uplink": {"anyOf": [{"enum": ["reciprocal", "independent"]}, *_direction(sections.UplinkKeys)]},
            "placement": {"anyOf": _variants(sections.PLACEMENT_SECTIONS, "placement")},
            "harvester": {"anyOf": harvester},
            "harvesters": {"anyOf": [_ref("harvester"), {"type": "array", "items": _ref("harvester")}]},
            "schemes": {
                "type": "array",
                "items": {
                    "anyOf": [
                        *_variants(sections.SCHEME_SECTIONS, "allocator"),
                        {"enum": [*sections.SCHEME_SECTIONS]},
                        _OWN,
                    ]
                },
            },
            "sweep": {
                "type": "object",
                "additionalProperties": {
                    "anyOf": [{"type": "array", "items": scalar}, span, scalar, {"type": "object"}]
                },
            },
            "plot": _object(Plot),
        },
    }
    return json.dumps(schema, indent=1) + "\n"


def _direction(additions: type[Section]) -> list[Schema]:
    kinds = [*_variants(sections.FADING_SECTIONS, "fading"), _object(sections.TraceKeys)]
    return [kind | {"properties": kind["properties"] | _object(additions)["properties"]} for kind in kinds] + [_OWN]


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _linked(schema: Schema) -> Schema:
    return _ref(schema["$comment"]) if "$comment" in schema else schema


def _object(section: type[Section]) -> Schema:
    generated = section.model_json_schema()
    properties = {}
    for name, field in generated["properties"].items():
        kept = {key: value for key, value in field.items() if key != "title" and value is not None}
        if "anyOf" in kept:
            kept["anyOf"] = list(map(_linked, kept["anyOf"]))
        properties[name] = _linked(dict(sorted(kept.items())))
    # A sweep may supply any value or section, so none is required.
    return {"type": "object", "properties": properties, "required": [], "additionalProperties": False}


def _variants(variants: Mapping[str, type[Section]], tag: str) -> list[Schema]:
    schemas = []
    for name, section in variants.items():
        schema = _object(section)
        schema["properties"][tag] = {"const": name}
        schema["required"] = [tag] if section.model_fields[tag].is_required() else []
        schemas.append(schema)
    return schemas


if __name__ == "__main__":
    print(scenario_schema(), end="")
