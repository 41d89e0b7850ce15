"""The study file as a JSON Schema, with which an editor completes and checks its keys."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from pitstope.study.study import Settings


class _TomlSchema(GenerateJsonSchema):
    """TOML has no null, and a study may give one item where a list is expected."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().default_schema(schema)
        if found.get("default") is None or isinstance(found["default"], dict):
            found.pop("default", None)
        return found

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        """The short forms that are rewritten before validation: one item, or a number as a name."""
        found = super().function_before_schema(schema)
        forms = found.get("oneOf", [found])
        short = [form["items"] for form in forms if form.get("type") == "array"]
        short += [{"type": "integer"}] * (found.get("type") == "string")
        return {"anyOf": [*forms, *short]} if short else found

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> dict[str, Any]:
    """Each key with its form and its limits. The rules that tie keys together are left out."""
    schema = Settings.model_json_schema(schema_generator=_TomlSchema)
    heading = {"title": "pitstope study", "description": "A block model and its mining rules."}
    return {"$schema": _TomlSchema.schema_dialect, **schema, **heading}
