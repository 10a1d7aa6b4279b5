"""A Prefect server on 127.0.0.1 that prints its address, and ends when its standard input closes.

Given a port, it is a full server with a scheduler and the UI. Without one it only keeps the history.
"""

import os
import socket
import sys
import threading
import time
from typing import Final

from safetystock.flows.orchestration.server import switch_off_analytics

SHUTDOWN_SECONDS: Final = 10.0


def main(port: int | None) -> None:
    try:
        listener = socket.create_server(("127.0.0.1", port or 0))
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        sys.exit(f"Port {port} cannot be used: {reason}. Give --port, or set PREFECT_API_URL.")
    address = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
    announcement, sys.stdout = sys.stdout, sys.stderr
    os.environ |= {"PREFECT_API_URL": address, "PREFECT_UI_API_URL": address}
    os.environ.setdefault("PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL", "1")

    switch_off_analytics()

    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            home = get_current_settings().home
            home.mkdir(parents=True, exist_ok=True)
            # Two servers that migrate one new database at once damage it.
            with FileLock(home / "safetystock-start.lock"):
                await super().startup(sockets)
            if self.started:
                print(address, file=announcement, flush=True)

    def stop_with_parent() -> None:
        while os.read(sys.stdin.fileno(), 1024):
            pass
        server.should_exit = True
        time.sleep(SHUTDOWN_SECONDS)
        os._exit(1)

    app = create_app(ephemeral=port is None, final=True)
    server = Server(uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=2))
    threading.Thread(target=stop_with_parent, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else None)
