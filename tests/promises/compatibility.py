"""Lists the ways in which a program written against an earlier surface would break on a later one."""

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
FLOORS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
CEILINGS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def signature_breaks(old, new):
    """For Python names and for commands alike."""
    for name, parameters in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif parameters is not None:
            yield from (f"{name}: {cause}" for cause in _parameter_breaks(parameters, new[name] or []))


def _parameter_breaks(old, new):
    before, after = ({each["name"]: each for each in side} for side in (old, new))
    for place, each in enumerate(old):
        name = each["name"]
        if name not in after:
            yield f"{name} is gone"
        elif each["kind"] in POSITIONAL and list(after).index(name) != place:
            yield f"{name} has moved"
        elif after[name]["kind"] not in (each["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{name} is passed in another way"
    for name, each in after.items():
        if each["required"] and not before.get(name, {}).get("required"):
            yield f"{name} is newly required"


def openapi_breaks(old, new):
    schemas = _Schemas(old, new)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            place = f"{method.upper()} {path}"
            if (after := new["paths"].get(path, {}).get(method)) is None:
                yield f"{place} is gone"
                continue
            if before["operationId"] != after["operationId"]:
                yield f"{place} has another operationId, which generated clients call it by"
            yield from schemas.breaks(_as_object(before), _as_object(after), f"{place} parameters", True)
            bodies = (side.get("requestBody", {}) for side in (before, after))
            yield from schemas.content_breaks(*bodies, f"{place} body", True)
            for status, reply in before["responses"].items():
                other = after["responses"].get(status, {})
                yield from schemas.content_breaks(reply, other, f"{place} {status}", False)


def _as_object(operation):
    parameters = operation.get("parameters", [])
    return {
        "type": "object",
        "properties": {each["name"]: each["schema"] for each in parameters},
        "required": [each["name"] for each in parameters if each.get("required")],
    }


class _Schemas:
    """A request may only come to allow more values, and a reply only fewer. Both may gain fields."""

    def __init__(self, old, new):
        self._known = [side["components"]["schemas"] for side in (old, new)]

    def content_breaks(self, old, new, place, is_request):
        for media, before in old.get("content", {}).items():
            if media not in new.get("content", {}):
                yield f"{place}: {media} is gone"
            else:
                after = new["content"][media]
                yield from self.breaks(before.get("schema", {}), after.get("schema", {}), place, is_request)

    def breaks(self, old, new, place, is_request):
        """Each form that one side may send needs a form on the other side that takes it."""
        olds, news = self._forms(old, 0), self._forms(new, 1)
        for sent in olds if is_request else news:
            pairs = [
                (sent, taker) if is_request else (taker, sent) for taker in (news if is_request else olds)
            ]
            attempts = [list(self._form_breaks(*pair, place, is_request)) for pair in pairs]
            yield from min(attempts, key=lambda found: (any("type" in each for each in found), len(found)))

    def _forms(self, schema, side):
        if "$ref" in schema:
            return self._forms(self._known[side][schema["$ref"].rpartition("/")[2]], side)
        options = schema.get("anyOf") or schema.get("oneOf")
        return [form for option in options for form in self._forms(option, side)] if options else [schema]

    def _form_breaks(self, old, new, place, is_request):
        sent, taker = (old, new) if is_request else (new, old)
        kinds = sent.get("type"), taker.get("type")
        if kinds[1] not in (kinds[0], None) and kinds != ("integer", "number"):
            yield f"{place}: the type {kinds[0]} meets {kinds[1]}"
            return
        yield from _value_breaks(sent, taker, place)
        for key in ("items", "additionalProperties", "propertyNames"):
            if isinstance(old.get(key), dict) or isinstance(new.get(key), dict):
                inner = (side[key] if isinstance(side.get(key), dict) else {} for side in (old, new))
                yield from self.breaks(*inner, f"{place}[]", is_request)
        for name, before in old.get("properties", {}).items():
            if name not in new.get("properties", {}):
                yield f"{place}.{name} is gone"
            else:
                yield from self.breaks(before, new["properties"][name], f"{place}.{name}", is_request)
        for name in set(taker.get("required", ())) - set(sent.get("required", ())):
            yield f"{place}.{name} is {'newly required' if is_request else 'no longer always there'}"


def _value_breaks(sent, taker, place):
    if (allowed := _choices(taker)) is not None:
        for value in _choices(sent) or ["any value"]:
            if value not in allowed:
                yield f"{place}: {value} would be refused"
    for key in taker.keys() & {*FLOORS, *CEILINGS, "pattern"}:
        tighter = key not in sent or (
            taker[key] != sent[key] and (key == "pattern" or (taker[key] > sent[key]) == (key in FLOORS))
        )
        if tighter:
            yield f"{place}: {key} refuses more"


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")
