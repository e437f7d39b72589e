"""Lists the public names of the code at hand, as docs/building/compatibility.md defines them.

Each section maps an owner, such as a command or a route, to its names. A release's lists are in its surface.json, so
a change in how a name is spelt here must keep the old spelling too.
"""

import csv
import inspect
import json
import threading
import typing
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, HTTPServer

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel

import structride
import structride.client
from structride.app.cli import cli
from structride.app.monitoring.logs import LogFormat
from structride.dispatch.settings import ALGORITHMS, PARTS
from tests.support.service import ROOT, Deployment, eventually

MADE_BY_USERS = {"Client", "AsyncClient", "Ping", "EdgeUpdate", "Place"}  # other constructors are not public
CONTEXT_METHODS = {"__enter__", "__exit__", "__aenter__", "__aexit__"}


def observe_service(folder):
    """Take one ride through a real service, and return what it showed."""
    hooks, key = [], "a-key-for-this-test"

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            hooks.append({"body": body, "headers": [name.lower() for name in self.headers]})
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    town = structride.write_sample(folder / "town")
    roads = structride.load_network(town)
    start, end = (dict(zip(("lat", "lon"), roads.location(roads.nodes[n]), strict=True)) for n in (0, -1))
    with HTTPServer(("127.0.0.1", 0), Receiver) as receiver, Deployment(folder, town) as deployment:
        threading.Thread(target=receiver.serve_forever, args=[0.05], daemon=True).start()
        try:
            flags = "--webhook-url", f"http://127.0.0.1:{receiver.server_port}", "--webhook-secret", "s" * 16
            process, api = deployment.serve(*flags, "--batch-seconds", 0.1, "--log-format", "json", key=key)
            api.register("cab", start)
            api.board(ride := api.book(start, end))
            api.complete("cab", f"{ride}.dropoff").raise_for_status()
            api.await_batches()
            feeds = ["gofs", *(feed["name"] for feed in api.json("/gofs/gofs.json")["data"]["en"]["feeds"])]
            observed = {
                "openapi": api.json("/openapi.json"),
                "pages": [path for path in ("/docs", "/openapi.json") if api.get(path).is_success],
                "feeds": {name: api.json(f"/gofs/{name}.json") for name in feeds if name != "wait_time"},
                "export": api.get("/trips.csv").raise_for_status().text,
                "metrics": api.get("/metrics").raise_for_status().text,
                "webhook": eventually(lambda: hooks)[0],
            }
            process.end()
        finally:
            receiver.shutdown()
    return observed | {"log": [json.loads(line) for line in process.log.splitlines() if line.startswith("{")]}


def keys_of(value, prefix=""):
    """Return the dotted path of every key in a JSON value."""
    if isinstance(value, list):
        return {path for item in value for path in keys_of(item, prefix)}
    items = value.items() if isinstance(value, dict) else ()
    return {path for key, item in items for path in (prefix + key, *keys_of(item, f"{prefix}{key}."))}


def _commands():
    root = typer.main.get_command(cli)
    return {"structride": root} | {f"structride {name}": command for name, command in root.commands.items()}


def flags(_):
    found = defaultdict(set)
    for name, command in _commands().items():
        found[name].add("--help")
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        found[name] |= {f"argument {number}" for number, _ in enumerate(arguments, 1)}
        for option in (each for each in command.params if each.param_type_name == "option"):
            for flag in (*option.opts, *option.secondary_opts):
                found[name].add(flag)
                found[f"{name}, optional"] |= set() if option.required else {flag}
    return found | {"--algorithm": set(ALGORITHMS), "--without": set(PARTS), "--log-format": set(map(str, LogFormat))}


def variables(_):
    def of(option):
        return [option.envvar] if isinstance(option.envvar, str) else option.envvar or []

    commands = _commands().items()
    return {name: {variable for each in command.params for variable in of(each)} for name, command in commands}


def _resolved(node, document):
    while "$ref" in node:
        steps, node = node["$ref"].split("/")[1:], document
        for step in steps:
            node = node[step]
    return node


def _fields(schema, document, path="", *, sent):
    """Yield fields by path and not by schema name, with their types and values.

    `x?` is one that a caller may leave out. `x!` is one that the service always sends.
    """
    schema = _resolved(schema, document)
    for branch in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), *schema.get("allOf", ())):
        yield from _fields(branch, document, path, sent=sent)
    if path and schema.get("type") not in (None, "null"):
        yield f"{path}: {schema['type']}"
    yield from (f"{path}={value}" for value in ([schema["const"]] if "const" in schema else schema.get("enum", ())))
    if "items" in schema:
        yield from _fields(schema["items"], document, f"{path}[]", sent=sent)
    for name, field in schema.get("properties", {}).items():
        inner, required = f"{path}.{name}".lstrip("."), name in schema.get("required", ())
        yield from _fields(field, document, inner, sent=sent)
        if required == sent:
            yield inner + ("!" if sent else "?")


def _operations(document):
    for path, methods in document["paths"].items():
        yield from ((f"{method.upper()} {path}", operation) for method, operation in methods.items())


def routes(observed):
    found = {route: set(operation["responses"]) for route, operation in _operations(observed["openapi"])}
    return found | {f"GET {path}": {"200"} for path in observed["pages"]}


def request_fields(observed):
    document, found = observed["openapi"], defaultdict(set)
    for route, operation in _operations(document):
        for each in operation.get("parameters", ()):
            name = f"{each['in']} {each['name']}"
            found[route].update(_fields(each["schema"], document, name, sent=False))
            found[route] |= set() if each.get("required") else {f"{name}?"}
        if body := operation.get("requestBody"):
            found[route] |= set() if body.get("required") else {"(body)?"}
            for content in body["content"].values():
                found[route].update(_fields(content["schema"], document, sent=False))
    return found


def response_fields(observed):
    document, found = observed["openapi"], defaultdict(set)
    for route, operation in _operations(document):
        for status, response in operation["responses"].items():
            for kind, content in response.get("content", {}).items():
                owner = "errors" if kind == "application/problem+json" else f"{route} {status}"
                found[owner] |= {kind, *_fields(content.get("schema", {}), document, sent=True)}
    found["GET /trips.csv 200"].update(next(csv.reader(observed["export"].splitlines())))
    return found | {f"GET /gofs/{name}.json": keys_of(feed) for name, feed in observed["feeds"].items()}


def socket_messages(_):
    """tests/project/test_documents.py holds this document to the code."""
    document, found = json.loads((ROOT / "openapi" / "asyncapi.json").read_text()), defaultdict(set)
    for operation in document["operations"].values():
        address, action = _resolved(operation["channel"], document)["address"], operation["action"]
        for message in operation["messages"]:
            payload = _resolved(_resolved(message, document)["payload"], document)
            kind = payload["properties"]["type"]
            fields = {each for each in _fields(payload, document, sent=action == "send") if "type=" not in each[:5]}
            for name in kind.get("enum") or [kind["const"]]:
                found[f"{address} {action}s {name}"] |= fields
    return found


def webhooks(observed):
    body, headers = observed["webhook"]["body"], observed["webhook"]["headers"]
    return {body["type"]: keys_of(body), "headers": {name for name in headers if name.startswith("webhook-")}}


def metrics(observed):
    found = defaultdict(set)
    for family in text_string_to_metric_families(observed["metrics"]):
        for sample in family.samples:
            # The Prometheus library adds the `_created` series by itself.
            if sample.name.startswith("structride_") and not sample.name.endswith("_created"):
                found[sample.name] |= {f"({family.type})", *sample.labels}
    return found


def log_fields(observed):
    return {"lines": keys_of(observed["log"])}


def _parameters(function, *, bound):
    """Yield `x=` if x can be passed by name, `2` if a second can be passed by position, and `x?` if it is optional."""
    for number, each in enumerate(list(inspect.signature(function).parameters.values())[bound:], 1):
        by_name = each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        if by_name:
            yield f"{each.name}="
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"{number} {each.name}" if by_name else str(number)
        if each.default is not each.empty:
            yield f"{each.name if by_name else number}?"
        if each.kind is each.VAR_POSITIONAL:
            yield "*"
        if each.kind is each.VAR_KEYWORD and typing.get_origin(each.annotation) is typing.Unpack:
            for name in typing.get_args(each.annotation)[0].__annotations__:
                yield from (f"{name}=", f"{name}?")


def _model_fields(annotation, prefix=""):
    """Follow an answer into the classes of its parts, whose own names are not public."""
    for argument in typing.get_args(annotation):
        yield from _model_fields(argument, prefix)
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from _model_fields(field.annotation, f"{prefix}{name}.")


def _members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("structride")]
    names = {each for base in own for each in (*vars(base), *inspect.get_annotations(base))}
    names = {each for each in names if not each.startswith(("_", "model_")) or each in CONTEXT_METHODS}
    public = {*structride.__all__, *structride.client.__all__, "Exception", "tuple"}
    bases = {f"({base.__name__})" for base in cls.__mro__ if base.__name__ in public}
    found = {name: names | bases | set(_model_fields(cls))}
    for each in names - CONTEXT_METHODS:
        if inspect.isfunction(method := getattr(cls, each, None)):
            found[f"{name}.{each}()"] = set(_parameters(method, bound=True))
    if cls.__name__ in MADE_BY_USERS:
        found[f"{name}()"] = set(_parameters(cls, bound=False))
    return found


def python_names(_):
    found = {}
    for module in (structride, structride.client):
        found[module.__name__] = set(module.__all__)
        for each in module.__all__:
            name, value = f"{module.__name__}.{each}", getattr(module, each)
            if inspect.isclass(value):
                found |= _members(name, value)
            elif callable(value):
                found[f"{name}()"] = set(_parameters(value, bound=False))
    return found


# Each takes what `observe_service` returned.
SECTIONS = {
    "commands and flags": flags,
    "variables": variables,
    "routes": routes,
    "request fields": request_fields,
    "response fields": response_fields,
    "socket messages": socket_messages,
    "webhooks": webhooks,
    "metrics": metrics,
    "log fields": log_fields,
    "Python names": python_names,
}
