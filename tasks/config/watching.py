"""Noting which settings a piece of work reads."""

from typing import Any

from pydantic import PrivateAttr

from safetystock.tasks.config.settings import Settings


class WatchedSettings(Settings):
    """Work that has read none of the settings that differ would do the same with the others."""

    _read: set[str] = PrivateAttr(default_factory=set)

    @classmethod
    def of(cls, settings: Settings) -> "WatchedSettings":
        watched = cls.model_construct(**dict(settings))
        watched.take_read()
        return watched

    def take_read(self) -> set[str]:
        """The names of those that were read since this was last asked."""
        read, self._read = self._read, set()
        return read

    def __getattribute__(self, name: str) -> Any:
        # To copy, dump or pickle the settings is to read them all.
        if name in _NAMES or name == "__dict__":
            private = getattr(self, "__pydantic_private__", None) or {}
            private.get("_read", set()).update(_NAMES if name == "__dict__" else [name])
        return super().__getattribute__(name)


_NAMES = frozenset(Settings.model_fields)
