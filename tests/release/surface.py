"""All that a user's code can name, a line for each, from whichever version is being imported.

It must read the released version and today's alike, so it knows as little as it can of their layout.
"""

import inspect
import json
import re
from importlib import import_module
from itertools import product

import httpx
import typer.main
from pydantic_settings import BaseSettings

from gaitstream.cli import app
from gaitstream_client.simulate import simulate_walk
from support.wire import Wire, binary_frames, refusal, resume_of

REQUIRES = " requires "
"""Marks what a caller must give. These lines may go, but may not come."""


def python_names(modules):
    for name in modules:
        try:
            module = import_module(name)
        except ModuleNotFoundError:
            continue
        yield f"python {name}"
        for member in getattr(module, "__all__", ()):
            yield from _python(f"python {name}:{member}", getattr(module, member))


def _python(label, thing):
    yield label
    if inspect.isclass(thing):
        ours = [base for base in thing.__mro__ if base.__module__.startswith("gaitstream")]
        names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
        for name in names:
            if not name.startswith("_") or re.fullmatch("__a?(enter|exit|iter)__", name):
                yield from _python(f"{label}.{name}", getattr(thing, name, None))
    if not callable(thing):
        return
    try:
        parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    except ValueError:  # inherited from a built-in
        return
    if inspect.iscoroutinefunction(thing):
        yield f"{label} is awaited"
    for place, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD) or parameter.name[0] == "_":
            continue
        yield f"{label} takes {parameter.name}"
        if parameter.kind != parameter.KEYWORD_ONLY:
            yield f"{label} takes {parameter.name} in place {place}"
        if parameter.default is parameter.empty:
            yield f"{label}{REQUIRES}{parameter.name}"


def commands(command=None, label="command gaitstream"):
    command = command or typer.main.get_command(app)
    yield label
    for place, parameter in enumerate(p for p in command.params if p.param_type_name == "argument"):
        yield f"{label} takes argument {place}"
        if parameter.required:
            yield f"{label}{REQUIRES}argument {place}"
    for option in (p for p in command.params if p.param_type_name == "option"):
        yield from (f"{label} takes {flag}" for flag in (*option.opts, *option.secondary_opts))
        if option.envvar:
            yield f"{label} reads {option.envvar}"
        if option.required:
            yield f"{label}{REQUIRES}{option.opts[0]}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{label} {name}")


def settings():
    import_module("gaitstream.server.settings")
    for model in BaseSettings.__subclasses__():
        prefix = model.model_config["env_prefix"]
        yield from (f"setting {prefix}{name.upper()}" for name in model.model_fields if prefix)


def routes(server):
    document = httpx.get(f"{server.url}/openapi.json", trust_env=False).json()

    def fields(schema, label, given):
        """Every field and choice within a schema. The kinds of a union are told apart by their `type`."""
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        properties = schema.get("properties", {})
        if kind := properties.get("type", {}).get("const"):
            label += f"({kind})"
        yield label
        yield from (f"{label} = {choice}" for choice in schema.get("enum", ()))
        if given:
            yield from (f"{label}{REQUIRES}{name}" for name in schema.get("required", ()))
        for name, inner in properties.items():
            yield from fields(inner, f"{label}.{name}", given)
        for inner in (*schema.get("anyOf", ()), *schema.get("oneOf", ()), schema.get("items")):
            if inner:
                yield from fields(inner, label, given)

    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            label = f"route {method.upper()} {path}"
            yield label
            for parameter in operation.get("parameters", ()):
                name = f"{parameter['in']} {parameter['name']}"
                yield from fields(parameter["schema"], f"{label} takes {name}", True)
                if parameter.get("required"):
                    yield f"{label}{REQUIRES}{name}"
            bodies = {"takes": operation.get("requestBody", {})}
            bodies |= {f"gives {status}": body for status, body in operation["responses"].items()}
            for verb, body in bodies.items():
                for media, content in body.get("content", {}).items():
                    yield from fields(content.get("schema", {}), f"{label} {verb} {media} ", verb == "takes")


def answers(server):
    """What OpenAPI does not describe, as a server without keys shows it to one of each request."""
    frames = binary_frames(simulate_walk(20).samples)
    labels = {"person": "p", "pose": "pocket", "activity": "level", "side": "left", "simulated": True}
    labels |= {"true_steps": 25, "true_distance_m": 18.0}
    start = {"walker": "p", "height_m": 1.7, "sex": "F", "step_length": "weinberg", "labels": labels}
    with Wire(server) as phone:
        ready = phone.start(**start, token=None, identify=True, keep_samples=True)
        phone.send(*frames)
        phone.read_ack(0)
        rows = {"acc": [[20.0, 0, 0, 9.8]], "gyro": [[20.0, 0, 0, 0]], "light": [[20.0, 5]]}
        phone.send({"type": "samples", "seq": len(frames), "proximity": [[20.0, 5]], **rows})
        phone.finish(labels=labels)
    session = f"/v1/sessions/{ready['session']}"
    with Wire(server, f"{session}/live?after=0") as watcher:
        watcher.closed()
    error = refusal(server, {"type": "start", "resume": resume_of(ready) | {"token": "wrong"}})[1]
    for socket, messages in (("stream", phone.last | {"error": error}), ("live", watcher.last)):
        yield from (f"socket {socket} {kind}.{name}" for kind, fields in messages.items() for name in fields)
    yield from (f"event {event['type']}.{name}" for event in phone.events for name in event)

    with httpx.Client(base_url=server.url, timeout=120, trust_env=False) as http:
        unlisted = ("/", "/docs", "/healthz", "/readyz", "/static/gaitstream.js", "/certificate.crt")
        for method, path in product(("GET", "HEAD"), unlisted):
            response = http.request(method, path)
            if response.is_success or (response.status_code == 404 and "certificate" in response.text):
                yield f"route {method} {path}"
        for name in ("steps.csv", "bouts.csv"):
            header = http.get(f"{session}/{name}").text.splitlines()[0]
            yield from (f"column {name} {column}" for column in header.split(","))
        yield from (f"models {name}" for name in http.get("/v1/models").json())
        samples = http.get(f"{session}/samples").content
        yield from (f"samples {name}" for name in json.loads(samples))
        summary = http.post("/v1/analyze", content=samples).json()["summary"]
        yield from (f"summary source.{name}" for name in summary["source"])
        metrics = re.findall(r"^# TYPE (gaitstream\w+)", http.get("/metrics").text, re.MULTILINE)
        yield from (f"metric {name}" for name in metrics)


def describe(server, modules):
    lines = (*python_names(modules), *commands(), *settings(), *routes(server), *answers(server))
    return {line.replace(" .", " ").strip() for line in lines}
