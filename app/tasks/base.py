"""The one shape of every computation, shared by the API, the workers and the command line."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import orjson
from pydantic import BaseModel

from app.limits import Limits
from app.pricing.types import Checkpoint, Notice, portion, unwatched

# Raise this when any result changes, so that no cached result of the old numerics is served.
NUMERICS_VERSION = 1

# Work predicted to take longer than this is a job.
SYNCHRONOUS_SECONDS = 0.1
# Below this, computing again is quicker than asking Redis and then telling it.
_WORTH_SHARING_SECONDS = 0.003

Json = dict[str, Any]
Request = TypeVar("Request", bound=BaseModel)
Outcome = TypeVar("Outcome", covariant=True)


class NeedsWorker(Exception):
    """A synchronous attempt found that the work belongs in a job after all."""


class Split(NamedTuple):
    """A round of independent parts. All of it is plain JSON, because it waits in Redis."""

    state: Json
    parts: list[Json]
    # The fraction of the whole job that is done when this round ends.
    progress: float


class Task(ABC, Generic[Request]):
    """A validated request, ready to compute.

    The constructor is quick and raises `Refusal` for whatever can be refused before work starts. The other methods
    may raise it too. They are deterministic, so running one twice, or in another process, gives the same bits.
    A result is a dictionary with `kind` and `warnings`; the caller adds `cached` and `request_hash`.
    """

    kind: ClassVar[str]
    request_type: ClassVar[type[BaseModel]]

    # Predicted time on one core.
    seconds: float = 0.0
    # Set for methods that are always a job, however quick.
    always_job: bool = False

    def __init__(self, request: Request, limits: Limits) -> None:
        self.request = request
        self.limits = limits

    @property
    def is_job(self) -> bool:
        return self.always_job or self.seconds > SYNCHRONOUS_SECONDS

    @property
    def is_worth_sharing(self) -> bool:
        return self.seconds > _WORTH_SHARING_SECONDS

    def canonical_json(self) -> bytes:
        """The request with its defaults filled in. Validating it again gives an equal task."""
        return self.request.__pydantic_serializer__.to_json(self.request, exclude_none=True)

    def request_hash(self) -> str:
        return hash_fields(self.kind, vars(self.request))

    def compute_now(self) -> Json:
        """Answer a task that is not a job. May raise `NeedsWorker`."""
        return run_to_end(self, unwatched)

    @abstractmethod
    def start(self, checkpoint: Checkpoint) -> Json | Split:
        """Give the result, or the first round of parts."""

    def run_part(self, state: Json, part: Json, checkpoint: Checkpoint) -> Json:
        """Compute one part, in about a second or less."""
        raise NotImplementedError(f"{self.kind} tasks do not split")

    def combine(self, state: Json, outputs: list[Json], checkpoint: Checkpoint) -> Json | Split:
        """Give the result, or another round, from the outputs in the order of their parts."""
        raise NotImplementedError(f"{self.kind} tasks do not split")


def hash_fields(kind: str, fields: Json) -> str:
    """Those of a request whose defaults are filled in. orjson writes them three times as fast as pydantic does."""
    return hashlib.sha256(orjson.dumps((kind, NUMERICS_VERSION, fields), default=vars)).hexdigest()


class Rounds(Protocol[Outcome]):
    """Work that splits as a task does."""

    def start(self, checkpoint: Checkpoint) -> Outcome | Split: ...

    def run_part(self, state: Json, part: Json, checkpoint: Checkpoint) -> Json: ...

    def combine(self, state: Json, outputs: list[Json], checkpoint: Checkpoint) -> Outcome | Split: ...


def run_to_end(task: Rounds[Outcome], checkpoint: Checkpoint) -> Outcome:
    """Do in this thread what the worker pool would do."""
    done = 0.0
    step = task.start(checkpoint)
    while isinstance(step, Split):
        share = (step.progress - done) / len(step.parts)
        outputs = [
            task.run_part(step.state, part, portion(checkpoint, done + index * share, share))
            for index, part in enumerate(step.parts)
        ]
        done = step.progress
        step = task.combine(step.state, outputs, portion(checkpoint, done, 0.0))
    return step


def warnings_json(notices: Iterable[Notice]) -> list[Json]:
    return [{"code": code, "message": message} for code, message in notices]
