"""How a command ends when it fails: a message, one JSON object if that was asked for, and a status."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Final, NoReturn

from safetystock.flows.cli.run_summary import BAD_INPUT, FAILED, print_faults
from safetystock.flows.cli.terminal import print_json, say
from safetystock.flows.errors import OrchestrationError, error_as_dict
from safetystock.solver.errors import NetworkError, PlanError
from safetystock.tasks.support.errors import Fault, InputError

_TYPERS_INTERRUPTED: Final = 130


@contextmanager
def reporting_failure(as_json: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _refuse(error, as_json)
    except NetworkError as error:
        _refuse(InputError(Fault(error.message, error.remedy)), as_json)
    except (OSError, MemoryError, OrchestrationError, PlanError, KeyboardInterrupt) as error:
        _fail(error, as_json)
    except SystemExit as ending:
        if ending.code == _TYPERS_INTERRUPTED:
            _fail(KeyboardInterrupt(), as_json)
        # Typer has printed what is wrong with the arguments, and exits while handling that error.
        if as_json and (wording := getattr(ending.__context__, "format_message", None)):
            print_json({"error": wording(), "faults": []})
        raise
    except Exception as error:  # a fault in the program, so its traceback is wanted
        if as_json:
            print_json(error_as_dict(error))
        raise


def _refuse(error: InputError, as_json: bool) -> NoReturn:
    print_faults(error.faults)
    if as_json:
        print_json(error_as_dict(error))
    sys.exit(BAD_INPUT)


def _fail(error: BaseException, as_json: bool) -> NoReturn:
    failure = error_as_dict(error)
    say(f"Failed: {failure['error']}", "red", error=True)
    if as_json:
        print_json(failure)
    sys.exit(FAILED)
