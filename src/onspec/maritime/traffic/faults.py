"""Conditions under which the monitor cannot see everything, each told when it begins and when it ends."""

from onspec.maritime.traffic.events import Event


def end_of(fault: str) -> str:
    """The event that tells that a fault is over."""
    return "overflow_over" if fault == "overflow" else fault.replace("lost", "back")


class Faults:
    def __init__(self) -> None:
        self.present: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self.present

    def set(self, name: str, present: bool, time: float, ego: int | None) -> list[Event]:
        """The event, if this is a change."""
        if present == (name in self.present):
            return []
        self.present = (
            [*self.present, name] if present else [fault for fault in self.present if fault != name]
        )
        return [Event(name if present else end_of(name), time, ego)]
