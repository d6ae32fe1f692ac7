"""Holds requests and answers against schema/openapi.yaml."""

import re
from pathlib import Path

import jsonschema
import yaml

CHECKOUT = Path(__file__).resolve().parents[3]
SPEC = yaml.safe_load((CHECKOUT / "schema/openapi.yaml").read_text())
OPERATIONS = {(method.upper(), path): operation for path, item in SPEC["paths"].items()
              for method, operation in item.items() if method != "parameters"}


def _follow(node):
    if "$ref" not in node:
        return node
    _, *keys = node["$ref"].split("/")
    return SPEC[keys[0]][keys[1]][keys[2]]


def _closed(node):
    """The schema with no room for members that it does not describe."""
    if not isinstance(node, dict):
        return node
    copy = {key: _closed(value) for key, value in node.items()}
    if "properties" in node:
        copy = {"type": "object", "additionalProperties": False, **copy}
    return copy


_COMPONENTS = _closed(SPEC["components"])


def _validate(value, content):
    schema = {**_closed(content["schema"]), "components": _COMPONENTS}
    resolver = jsonschema.RefResolver((CHECKOUT / "schema/openapi.yaml").as_uri(), schema)
    jsonschema.Draft202012Validator(schema, resolver=resolver).validate(value)


def check(method, path, body, answer):
    """Returns the (method, path) under which the exchange is described."""
    (route,) = [route for route in OPERATIONS if route[0] == method
                and re.fullmatch(re.sub("{.*?}", "[^/]+", route[1]), path.split("?")[0])]
    operation = OPERATIONS[route]
    if isinstance(body, dict) and answer.status < 300:
        _validate(body, _follow(operation["requestBody"])["content"]["application/json"])
    responses = operation["responses"]
    response = _follow(responses.get(str(answer.status)) or responses["default"])
    content = response["content"][answer.headers["Content-Type"]]
    if "schema" in content:
        _validate(answer.json, content)
    return route
