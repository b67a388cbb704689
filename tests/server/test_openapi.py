"""Requests generated from the OpenAPI document, valid and not, get the documented answers and never a 5xx."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from support.wire import binary_frames, stream, walk

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


@pytest.mark.parametrize("server", ["postgresql"], indirect=True)  # the stricter of the two about values
def test_generated_requests(server, key, http):
    http.put("/v1/walkers/p1", json={})
    session = stream(server, binary_frames(walk(10)), key, walker="p1", keep_samples=True).last["ready"][
        "session"
    ]
    schema = schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    operations = [result.ok() for result in schema.get_all_operations()]
    assert len(operations) > 25
    for operation in sorted(operations, key=lambda operation: operation.method.lower() == "delete"):
        fuzz(operation, server, key, {"name": "p1", "id": session})


def fuzz(operation, server, key, existing):
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode])

    @settings(max_examples=15, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(cases, st.booleans())
    def ask(case, aim_at_existing):
        if aim_at_existing and case.path_parameters:
            case.path_parameters = {name: existing[name] for name in case.path_parameters}
        case.call_and_validate(
            base_url=server.url, headers={"Authorization": f"Bearer {key}"}, checks=CHECKS, timeout=120
        )

    ask()


@pytest.mark.parametrize("server", ["sqlite"], indirect=True)
def test_the_documents_examples_work(http):
    paths = http.get("/openapi.json").json()["paths"]
    for path in ("/v1/analyze", "/v1/push/sensor-logger"):
        example = paths[path]["post"]["requestBody"]["content"]["application/json"]["example"]
        assert http.post(path, json=example).status_code == 200
