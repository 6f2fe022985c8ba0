"""Collect every mistake and warning of a config, so that the user sees them all at once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from famc.core.errors import InputError

KeyPath = tuple[str, ...]
T = TypeVar("T")


@dataclass
class Review:
    """`broken` has the keys that are already known to be wrong, and that stand at their defaults meanwhile."""

    mistakes: list[str] = field(default_factory=list)
    broken: set[KeyPath] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, where: KeyPath, cause: object) -> None:
        self.mistakes.append(f"{'.'.join(where)}: {cause}")
        self.broken.add(where)

    def warn(self, where: KeyPath, cause: str) -> None:
        self.warnings.append(f"{'.'.join(where)}: {cause}")

    def is_broken(self, *keys: KeyPath) -> bool:
        return any(wrong[: len(key)] == key[: len(wrong)] for wrong in self.broken for key in keys)

    def attempt(self, where: KeyPath, work: Callable[[], T], needs: Iterable[KeyPath] = ()) -> T | None:
        """Do the work, or blame its refusal on `where`. It is skipped if a key that it `needs` is wrong."""
        if self.is_broken(*needs):
            return None
        try:
            return work()
        except InputError as error:
            self.refuse(where, error)
            return None
