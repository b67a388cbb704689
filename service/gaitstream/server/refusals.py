"""What each error code means on the wire: an HTTP status, a close code, and whether to try again."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any, NamedTuple

import orjson
from starlette.responses import Response

from gaitstream.errors import BundleError, GaitstreamError, InputError, LimitError
from gaitstream.server.messages import Refusal
from gaitstream.store.ownership import LostSessionError

PROBLEM_TYPE = "application/problem+json"
_FAULTS_NAMED = 5


class WireCodes(NamedTuple):
    status: int
    close_code: int
    retry: bool = False


_BAD_INPUT = WireCodes(422, 1008)
_TOO_LARGE = WireCodes(413, 1009)
_WIRE_CODES = {
    code: on_wire
    for on_wire, codes in {
        WireCodes(400, 1008): "invalid_json too_deep invalid_multipart",
        WireCodes(401, 4401): "unauthorized token_expired",
        WireCodes(403, 4403): "forbidden foreign_origin foreign_host",
        WireCodes(404, 4404): "not_found unknown_walker unknown_session no_samples unknown_token",
        WireCodes(408, 4408, retry=True): "start_timeout idle slow_reader",
        WireCodes(409, 4409): "superseded",
        WireCodes(409, 4409, retry=True): "overtaken",
        WireCodes(409, 1008): "bad_state missing_model too_many_walks token_revoked",
        WireCodes(429, 1013, retry=True): "too_many_streams too_many_watchers too_many_uploads",
        WireCodes(500, 1011, retry=True): "internal_error",
        WireCodes(503, 1012, retry=True): "restarting",
        WireCodes(503, 1013, retry=True): "storage_unavailable analysis_failed",
    }.items()
    for code in codes.split()
}


def refusal(code: str, message: str) -> GaitstreamError:
    return GaitstreamError(message, code=code)


def internal_error() -> GaitstreamError:
    return refusal(
        "internal_error", "The server failed; its log has the cause. What was acknowledged is safe."
    )


def restarting() -> GaitstreamError:
    return refusal("restarting", "The server is restarting. Try again, or resume, in a moment.")


def invalid_fields(faults: Iterable[Mapping[str, Any]], code: str) -> InputError:
    """One sentence for each of pydantic's complaints. It names the field and never quotes its value."""
    sentences = []
    for fault in list(faults)[:_FAULTS_NAMED]:
        place = list(fault["loc"])
        if len(place) > 1 and place[0] in ("body", "query", "path"):
            del place[0]
        name = ".".join(str(part)[:40] for part in place)
        unknown = fault["type"] == "extra_forbidden"
        sentences.append(
            f"{name!r}: {'no such field' if unknown else fault['msg'].removeprefix('Value error, ')}."
        )
    return InputError(" ".join(sentences), code=code)


def wire_codes(error: GaitstreamError) -> WireCodes:
    if error.code in _WIRE_CODES:
        return _WIRE_CODES[error.code]
    if isinstance(error, BundleError):
        return WireCodes(503, 1011)
    return _TOO_LARGE if isinstance(error, LimitError) else _BAD_INPUT


def error_message(error: GaitstreamError) -> Refusal:
    """The `error` message of a socket."""
    message: Refusal = {
        "type": "error",
        "code": error.code,
        "message": error.message,
        "retry": wire_codes(error).retry,
    }
    if isinstance(error, LostSessionError):
        message["start_anew"] = True
    return message


def problem(
    error: GaitstreamError, status: int | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    """An RFC 9457 problem document."""
    usual = wire_codes(error)
    status = status or usual.status
    title = next((known.phrase for known in HTTPStatus if known == status), "Bad Request")
    detail = error.message.encode(errors="replace").decode()  # it may quote a file's broken text
    body = {"type": "about:blank", "title": title, "status": status, "code": error.code, "detail": detail}
    response = Response(orjson.dumps(body), status, headers, PROBLEM_TYPE)
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if usual.retry:
        response.headers["Retry-After"] = "5"
    return response
