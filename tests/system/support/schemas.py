"""The JSON Schemas of schema/documents."""

import json

import jsonschema

from support.openapi import CHECKOUT


def validate(document):
    """Against the schema that the document's `type` names."""
    directory = CHECKOUT / "schema/documents"
    schema = json.loads((directory / f"{document['type'][len('unisuf.'):]}.json").read_text())
    resolver = jsonschema.RefResolver(f"{directory.as_uri()}/", schema)
    jsonschema.validate(document, schema, resolver=resolver)
