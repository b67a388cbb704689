"""The Sensor Logger app's HTTP push."""

from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request
from pydantic import Field

from gaitstream.errors import InputError, LimitError
from gaitstream.server import schemas
from gaitstream.server.access import secret_of, walker_for
from gaitstream.server.fields import Height, Name, Sex, TrackAndTest
from gaitstream.server.live.unattended import UnattendedSessions
from gaitstream.server.push_refusals import PUSH_PATH, SHOWN_IN_THE_APP
from gaitstream.server.refusals import PROBLEM_TYPE, problem
from gaitstream.server.routes.common import (
    PROBLEMS,
    AccessDep,
    BundleDep,
    MetricsDep,
    provided,
    read_body,
)
from gaitstream.store.ownership import NewSession

router = APIRouter(tags=["apps"], responses=PROBLEMS)

MAX_PUSH_BYTES = 8 * 2**20
_EXAMPLE = {
    "messageId": 0,
    "sessionId": "s-1",
    "deviceId": "d-1",
    "payload": [
        {"name": "totalacceleration", "time": 1700000000010000000, "values": {"x": 0.1, "y": 6, "z": 7.7}}
    ],
}


class PushQuery(TrackAndTest):
    token: str | None = Field(None, description="A phone token, if it is not in the Authorization header.")
    walker: Name | None = None
    height_m: Height | None = None
    sex: Sex | None = None
    platform: Literal["android", "ios"] | None = Field(None, description="Whose sign acceleration has.")
    keep_samples: bool = False


@router.post(
    PUSH_PATH,
    response_model=schemas.Status,
    responses={
        SHOWN_IN_THE_APP: {
            "description": "Why it is refused.",
            "content": {"text/plain": {}, PROBLEM_TYPE: {}},
        }
    },
    openapi_extra={
        "requestBody": {"content": {"application/json": {"schema": {"type": "object"}, "example": _EXAMPLE}}}
    },
)
async def push_sensor_logger(
    request: Request,
    query: Annotated[PushQuery, Query()],
    access: AccessDep,
    bundle: BundleDep,
    unattended: Annotated[UnattendedSessions, provided(UnattendedSessions)],
    metrics: MetricsDep,
) -> Any:
    """Add one of the app's messages to its recording's session. The answer comes once it is durable.

    A refusal that will last has status 499, the one whose text the app shows.
    """
    caller = await access.for_phone(query.token or secret_of(request.scope))
    # Whether an expired token may go on with this recording is known only once its session is.
    walker = walker_for(replace(caller, expired=False), query.walker)
    body = await read_body(request, MAX_PUSH_BYTES)
    try:
        query.checked_arguments(bundle)
        message = await unattended.decode_push(body)
        if message.is_test:  # the app's test button should find whatever would stop a recording
            walker_for(caller, walker)
            return {"status": "ok"}
        profile = query.model_dump(exclude={"token", "walker"}, exclude_none=True)
        await unattended.take_push(NewSession(caller, walker, profile), message)
    except LimitError:
        raise
    except InputError as error:
        metrics.refusals.labels(error.code).inc()
        return problem(error, SHOWN_IN_THE_APP)
    return {"status": "ok"}
