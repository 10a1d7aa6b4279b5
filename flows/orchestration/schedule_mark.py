"""When a network's last scheduled run began. It turns any number of missed runs into one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.support.files import write_text


@dataclass(frozen=True)
class ScheduleMark:
    history: NetworkRuns

    @property
    def _path(self) -> Path:
        return self.history.folder / ".schedule"

    @contextmanager
    def locked(self, wait: bool = True) -> Iterator[None]:
        self.history.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.history.folder / ".schedule.lock", blocking=wait):
            yield

    def is_locked(self) -> bool:
        """As it is while a scheduled run is under way."""
        with suppress(Timeout), self.locked(wait=False):
            return False
        return True

    def read(self) -> datetime | None:
        """None if there is no mark that can be believed, so that doubt leads to a run and not to a skip."""
        try:
            mark = datetime.fromisoformat(self._path.read_text(encoding="utf-8").strip()).astimezone(UTC)
        except (FileNotFoundError, ValueError):
            return None
        return mark if mark <= datetime.now(UTC) else None

    def write(self, moment: datetime) -> None:
        write_text(self._path, moment.isoformat() + "\n")

    def covers(self, due: datetime) -> bool:
        mark = self.read()
        return mark is not None and due <= mark

    @contextmanager
    def moving_to(self, moment: datetime) -> Iterator[None]:
        """A run that fails has had its turn. One that is interrupted or killed is made up for."""
        try:
            yield
        except Exception:
            self._try_to_write(moment)
            raise
        self._try_to_write(moment)

    def _try_to_write(self, moment: datetime) -> None:
        # At worst a run is repeated, whereas this error would hide how the run itself ended.
        with suppress(OSError):
            self.write(moment)
