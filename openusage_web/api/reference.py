"""An OpenAPI document, flattened for a page that needs no script."""

from typing import Any, NamedTuple

Schema = dict[str, Any]


class Field(NamedTuple):
    name: str
    type: str
    #: The object that it is, or holds, if the page describes one.
    target: str
    description: str


class Route(NamedTuple):
    method: str
    path: str
    summary: str
    description: str
    parameters: list[Field]
    answer: Field


class Shape(NamedTuple):
    name: str
    description: str
    fields: list[Field]


class Reference:
    def __init__(self, document: Schema) -> None:
        self._paths, self._schemas = document["paths"], document["components"]["schemas"]

    def routes(self) -> list[Route]:
        return [
            self._route(method.upper(), path, operation)
            for path, operations in self._paths.items()
            for method, operation in operations.items()
        ]

    def shapes(self) -> list[Shape]:
        """The objects that answers are made of, each after the first that names it."""
        shapes: dict[str, Shape] = {}

        def visit(name: str) -> None:
            if name and name not in shapes:
                schema = self._schemas[name]
                fields = [self._field(*item) for item in schema["properties"].items()]
                shapes[name] = Shape(name, schema.get("description", ""), fields)
                for field in fields:
                    visit(field.target)

        for route in self.routes():
            visit(route.answer.target)
        return list(shapes.values())

    def _route(self, method: str, path: str, operation: Schema) -> Route:
        parameters = [self._field(each["name"], each["schema"]) for each in operation["parameters"]]
        # A parameter is left out, never sent as null.
        parameters = [field._replace(type=field.type.removesuffix(" or null")) for field in parameters]
        ((media_type, content),) = operation["responses"][200]["content"].items()
        answer = self._field(media_type, content["schema"])
        return Route(method, path, operation["summary"], operation["description"], parameters, answer)

    def _field(self, name: str, schema: Schema) -> Field:
        wording, target = self._type(schema)
        default = f" Default: {schema['default']}." if schema.get("default") is not None else ""
        return Field(name, wording, target, schema.get("description", "") + default)

    def _type(self, schema: Schema) -> tuple[str, str]:
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            return (name, name) if "properties" in self._schemas[name] else self._type(self._schemas[name])
        if "anyOf" in schema:
            wordings, targets = zip(*map(self._type, schema["anyOf"]), strict=True)
            return " or ".join(wordings), max(targets)
        for key, container in (("items", "list"), ("additionalProperties", "map")):
            if key in schema:
                wording, target = self._type(schema[key])
                return f"{container} of {wording}", target
        if "enum" in schema:
            return ", ".join(f"`{value}`" for value in schema["enum"]), ""
        return "time" if schema.get("format") == "date-time" else schema["type"], ""
