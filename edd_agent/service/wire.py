"""What the server and the client agree on, beyond the protos."""

from edd_agent.v1.service_pb2 import (
    ALGORITHM_EDD_A,
    ALGORITHM_EDD_IP,
    DESCRIPTOR,
    Options,
    PlanResponse,
)

SERVICE: str = DESCRIPTOR.services_by_name["PlannerService"].full_name
REQUEST_ID = "x-request-id"
KEEPALIVE_MS = 30_000
_REFINING_STAGES = ("refine", "edd-ip")


def asks_for_refinement(options: Options) -> bool:
    if options.algorithm in (ALGORITHM_EDD_A, ALGORITHM_EDD_IP):
        return options.algorithm == ALGORITHM_EDD_IP
    return options.refine_timeout.seconds > 0 or options.refine_timeout.nanos > 0


def refining_stage(response: PlanResponse) -> int | None:
    """Return the stage's place, if there is one. It is the last, except in a replan."""
    places = (n for n, stage in enumerate(response.stages) if stage.name in _REFINING_STAGES)
    return max(places, default=None)
