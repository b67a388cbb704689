"""The AsyncAPI document of the two sockets, made from the models that the server reads and writes with."""

from functools import cache
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, create_model
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gaitstream import frames
from gaitstream.samples import ROW_WIDTHS
from gaitstream.server import messages, schemas
from gaitstream.server.live.protocol import End, Start
from gaitstream.version import __version__

_DESCRIPTION = """A phone streams its motion sensors, and gets each step back. `docs/api.md` has the rules.

**Clients must ignore messages, events and fields that they do not know**, since a later server may add them.
The `id` of an unknown event still counts for `after_event`. The server, for its part, refuses a field of
`start` or `end` that it does not know, so send only those that you use."""


class EventsMessage(BaseModel):
    """The next events, in the order of their `id`."""

    type: Literal["events"]
    events: list[schemas.Event]


class SummaryMessage(schemas.Summary):
    """The totals of a session that has ended. The socket then closes with 1000."""

    type: Literal["summary"]
    session: str
    end_reason: Literal["end", "abandoned"]


class SessionMessage(schemas.Session):
    """The session that is being watched. It comes first."""

    type: Literal["session"]


def _samples_model() -> type[BaseModel]:
    def rows(width: int) -> Any:
        return list[Annotated[list[float | None], Field(min_length=width, max_length=width)]] | None

    fields: Any = {
        "type": (Literal["samples"], ...),
        "seq": (int, Field(ge=0, le=frames.MAX_SEQ, description="It counts up by one, from 0.")),
        **{name: (rows(width), None) for name, width in ROW_WIDTHS.items()},
    }
    return create_model(
        "SamplesMessage",
        __doc__="A frame as JSON. Rows start with their time in seconds, and have Android's axes and units.",
        **fields,
    )


class _Draft7(GenerateJsonSchema):
    """AsyncAPI's `discriminator` is a field's name, where OpenAPI's is an object."""

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        return {"oneOf": super().tagged_union_schema(schema)["oneOf"]}


@cache
def document() -> dict[str, Any]:
    models = {
        "start": Start,
        "samples": _samples_model(),
        "end": End,
        "ready": schemas.documented(messages.Ready),
        "events": EventsMessage,
        "ack": schemas.documented(messages.Ack),
        "summary": SummaryMessage,
        "error": schemas.documented(messages.Refusal),
        "session": SessionMessage,
    }
    references, definitions = models_json_schema(
        [(model, "validation") for model in models.values()],
        ref_template="#/components/schemas/{model}",
        schema_generator=_Draft7,
    )
    described = {
        name: {"name": name, "payload": references[model, "validation"]} for name, model in models.items()
    }
    described["frame"] = {
        "name": "frame",
        "description": frames.__doc__,
        "contentType": "application/octet-stream",
        "payload": {"type": "string", "format": "binary"},
    }
    from_phone = ["start", "samples", "frame", "end"]
    to_phone = ["ready", "events", "ack", "summary", "error"]
    to_watcher = ["session", "events", "summary", "error"]
    after = {"type": "integer", "minimum": -1, "description": "The id of the last event that you have."}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "gaitstream", "version": __version__, "description": _DESCRIPTION},
        "defaultContentType": "application/json",
        "channels": {
            "stream": _channel("/v1/stream", from_phone + to_phone, {}),
            "live": _channel(
                "/v1/sessions/{id}/live",
                to_watcher,
                {"query": {"type": "object", "properties": {"after": after}}},
            )
            | {"parameters": {"id": {"description": "The session's id."}}},
        },
        "operations": {
            "receiveFromPhone": _operation("receive", "stream", from_phone),
            "sendToPhone": _operation("send", "stream", to_phone),
            "sendToWatcher": _operation("send", "live", to_watcher),
        },
        "components": {
            "messages": described,
            "schemas": definitions["$defs"],
            "securitySchemes": {
                "key": {
                    "type": "http",
                    "scheme": "bearer",
                    "description": "Or as `token` in `start`, or the subprotocols gaitstream and bearer.KEY.",
                }
            },
        },
    }


def _channel(address: str, names: list[str], binding: dict[str, Any]) -> dict[str, Any]:
    listed = {name: {"$ref": f"#/components/messages/{name}"} for name in names}
    return {"address": address, "messages": listed, "bindings": {"ws": {"method": "GET", **binding}}}


def _operation(action: str, channel: str, names: list[str]) -> dict[str, Any]:
    return {
        "action": action,
        "channel": {"$ref": f"#/channels/{channel}"},
        "messages": [{"$ref": f"#/channels/{channel}/messages/{name}"} for name in names],
        "security": [{"$ref": "#/components/securitySchemes/key"}],
    }
