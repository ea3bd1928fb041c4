"""The OpenAPI document: FastAPI's account of the routes, plus a typed request, result and example for each kind."""

from typing import Annotated, Any, Literal

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel, Field, create_model
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from spanplan.api.exchange import schema
from spanplan.api.form_hints import add_form_hints
from spanplan.api.portable import plainly_named, restated
from spanplan.core.inputs.tables.options import TableFile
from spanplan.core.jobs import Envelope
from spanplan.core.kinds import KINDS, Kind
from spanplan.examples import example
from spanplan.resources import ProblemDocument

_WEBHOOK = "Where to post the job when it ends. The operator must have listed the host."
_OPEN_PATHS = (
    "/healthz",
    "/readyz",
    "/v1/kinds",
    "/v1/numbers",
    "/v1/examples",
    "/v1/examples/{kind}",
    "/v1/examples/{kind}/{file}",
)


def document(app: FastAPI) -> dict[str, Any]:
    """The OpenAPI document of the app's routes, kinds and webhooks."""
    api = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    api["components"]["schemas"] = restated(api["components"]["schemas"] | _schemas())
    api["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer"}}
    api["security"] = [{"apiKey": []}, {}]  # none is needed until the first is made
    for path in _OPEN_PATHS:
        api["paths"][path]["get"]["security"] = []
    examples = {name: {"summary": kind.question, "value": example(name)} for name, kind in KINDS.items()}
    api["paths"]["/v1/jobs"]["post"]["requestBody"]["content"]["application/json"]["examples"] = examples
    api["webhooks"] = {"job-ended": _webhook("job", "JobState"), "batch-ended": _webhook("batch", "BatchState")}
    return api


def _webhook(subject: str, state: str) -> dict[str, Any]:
    event = {"type": {"type": "string"}, "timestamp": {"type": "string"}, "data": schema(state)}
    return {
        "post": {
            "summary": f"Sent to a {subject}'s `webhook_url` when it ends, signed as in Standard Webhooks",
            "requestBody": {"content": {"application/json": {"schema": _object(event, *event)}}},
            "responses": {"2XX": {"description": "Received. After any other answer it is sent again."}},
        }
    }


def _job_model(kind: Kind) -> type[BaseModel]:
    name: Any = Literal[kind.name]
    return create_model(
        f"{kind.name.title().replace('-', '')}Job",
        __base__=Envelope,
        __doc__=f"{kind.question}. Its result is a `{kind.result_class}`.",
        kind=(name, ...),
        input=(kind.request, ...),
        webhook_url=(Annotated[str | None, Field(description=_WEBHOOK)], None),
    )


def _schemas() -> dict[str, Any]:
    from spanplan.core.stock.preview import InventoryPreview  # these load NumPy and SciPy
    from spanplan.core.structure.preview import StructurePreview

    jobs = {name: _job_model(kind) for name, kind in KINDS.items()}
    models: list[tuple[type[BaseModel], JsonSchemaMode]] = [
        *((model, "validation") for model in jobs.values()),
        *((kind.result, "serialization") for kind in KINDS.values()),
        (InventoryPreview, "serialization"),
        (StructurePreview, "serialization"),
        (TableFile, "validation"),
        (ProblemDocument, "serialization"),
    ]
    refs, found = models_json_schema(models, ref_template=schema("{model}")["$ref"])
    schemas: dict[str, Any] = found["$defs"]
    add_form_hints(schemas)
    requests = {name: refs[model, "validation"]["$ref"] for name, model in jobs.items()}
    plan = schemas[KINDS["action-plan"].request.__name__]
    observations = {"type": "array", "minItems": 1, "items": plan["properties"]["observations"]["items"]}
    webhook_url = {"type": ["string", "null"], "description": _WEBHOOK}
    anything = {"type": "object", "additionalProperties": True}
    metadata = {"anyOf": [schema("Metadata"), {"type": "null"}], "description": "In place of the parent's."}
    batch = {
        "jobs": {"type": "array", "minItems": 1, "items": schema("JobRequest")},
        "template": anything | {"description": 'A job in which `{"$column": "strength"}` stands for a row\'s cell.'},
        "rows": {"anyOf": [{"type": "array", "minItems": 1, "items": anything}, refs[TableFile, "validation"]]},
        "id_column": {"type": "string", "default": "id", "description": "It gives each job its `asset_id`."},
        "webhook_url": webhook_url | {"description": "Where to post the batch when all its jobs have ended."},
    }
    schemas |= {
        "JobRequest": {
            "oneOf": [{"$ref": ref} for ref in requests.values()],
            "discriminator": {"propertyName": "kind", "mapping": requests},
        },
        "JobResult": {"anyOf": [refs[kind.result, "serialization"] for kind in KINDS.values()]},
        "Metadata": anything,  # openapi-python-client cannot name an object that is nested in two unions
        "BatchRequest": _object(batch) | {"description": "Give `jobs`, or `template` with `rows`."},
        "ObservationsRequest": {
            "anyOf": [
                _object(
                    {"observations": observations, "webhook_url": webhook_url, "metadata": metadata}, "observations"
                ),
                observations,
                observations["items"],
            ]
        },
    }
    return plainly_named(schemas, [name.replace("-", "_") for name in KINDS])


def _object(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}
