"""What a transport carries, and what it asks of the rank that it serves."""

from __future__ import annotations

from typing import NamedTuple, Protocol

from pbnb.runtime.watch import Watch


class Address(NamedTuple):
    role: str
    rank: int


class Send(NamedTuple):
    to: Address
    message: object


class Node(Protocol):
    """The roles of one rank."""

    watch: Watch
    finished: bool
    #: Whether the last `step` was a solver's, which the managers may interrupt.
    solver_stepped: bool

    def accept(self, send: Send) -> None:
        """Queue a message that has arrived."""

    def step(self) -> list[Send] | None:
        """Handle a message or do a slice of work. Return what to send, or None if idle."""

    def step_managers(self) -> list[Send] | None:
        """As `step`, but only what is quick and safe in the middle of another role's solve."""
