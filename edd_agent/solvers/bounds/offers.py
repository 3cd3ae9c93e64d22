"""What cost sharing learns about entries: the arcs from the root, and whom each can serve."""

from typing import NamedTuple

from edd_agent.model.problem import Floats, Ints


class Offers(NamedTuple):
    """`arc` and `price` are by entry. `worth` is about what a client costs in a good plan.

    A client's offers begin at its `client_start`: `entry[i]` can serve it for `cost[i]` more.
    """

    arc: Ints
    price: Floats
    entry: Ints
    cost: Floats
    client_start: Ints
    worth: Floats
