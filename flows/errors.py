"""What goes wrong round the steps rather than in them."""


class OrchestrationError(RuntimeError):
    """Prefect or Dask could not be started or reached. The message says what to do."""
