"""Proxy settings that httpx can work with.

It sets up every proxy when a client is made, so one that it cannot use breaks even requests that need none.
"""

import os
import re
import sys
import threading
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Final

from safetystock.tasks.support.progress import progress

if TYPE_CHECKING:
    import httpx

_SCHEMES: Final = ("http", "https", "all")
_LOOPBACK: Final = "127.0.0.1"

# Runs in several threads share one environment, which the last of them puts back.
_lock: Final = threading.Lock()
_environments: Final[list[dict[str, str]]] = []


def client_for(address: str) -> "httpx.Client":
    import httpx

    with suppress(ImportError, ValueError, httpx.InvalidURL):
        return httpx.Client()
    url = httpx.URL(address)
    proxies = _usable(urllib.request.getproxies())
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or urllib.request.proxy_bypass(url.netloc.decode()):
        return httpx.Client(transport=httpx.HTTPTransport())
    return httpx.Client(transport=httpx.HTTPTransport(proxy=_with_scheme(proxy)))


@contextmanager
def loopback_without_proxy() -> Iterator[None]:
    """Prefect makes its own clients, also in other processes, so only the environment can tell them."""
    with _lock:
        before = _variables()
        if not _environments:
            _exempt_loopback()
        _environments.append(before)
    try:
        yield
    finally:
        with _lock:
            before = _environments.pop()
            if not _environments:
                _set_variables(before)


def _exempt_loopback() -> None:
    """On Windows and macOS any such variable hides the system's settings, so they become variables too."""
    import httpx

    found = urllib.request.getproxies()
    if not found:
        return
    listed = (
        found.pop("no", "").split(",") if urllib.request.getproxies_environment() else _system_exceptions()
    )
    exempt = [host.strip() for host in listed if host.strip()]
    if "*" in exempt:
        return
    usable = _usable(found)
    _publish(usable, exempt)
    try:
        httpx.Client(verify=False).close()  # it sends nothing, so it need load no certificates
    except (ValueError, httpx.InvalidURL):
        # It cannot read some ways to write IPv6, such as [::1] and fe80::/10.
        _publish(usable, [host for host in exempt if re.fullmatch(r"[\w.*/-]+(:\d+)?|::1", host, re.ASCII)])


def _publish(proxies: dict[str, str], exempt: list[str]) -> None:
    variables = {name: value for name, value in _variables().items() if name.lower()[:-6] in proxies}
    present = {name.lower() for name in variables}
    variables |= {f"{key}_proxy": value for key, value in proxies.items() if f"{key}_proxy" not in present}
    hosts = ",".join(dict.fromkeys([*exempt, _LOOPBACK]))
    _set_variables(variables | {"no_proxy": hosts, "NO_PROXY": hosts})


def _system_exceptions() -> list[str]:
    """The hosts that the system reaches directly, as far as NO_PROXY can say it."""
    hosts: list[str] = []
    if sys.platform == "win32":
        import winreg

        path = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_CURRENT_USER, path) as key:
            hosts = str(winreg.QueryValueEx(key, "ProxyOverride")[0]).split(";")
    elif read_settings := getattr(urllib.request, "_get_proxy_settings", None):  # macOS
        hosts = list(read_settings().get("exceptions", ()))
    return [host.strip().replace("<local>", "localhost").removeprefix("*") for host in hosts]


def _usable(proxies: dict[str, str]) -> dict[str, str]:
    """A warning names each of the others, but not its value, which may hold a password."""
    import httpx

    usable = dict(proxies)
    for scheme in filter(proxies.get, _SCHEMES):
        try:
            httpx.HTTPTransport(verify=False, proxy=_with_scheme(proxies[scheme])).close()
        except (ImportError, ValueError, httpx.InvalidURL):
            del usable[scheme]
            progress.warning(
                f"The proxy in {scheme.upper()}_PROXY or the system's settings cannot be used, and is passed "
                "over. Write it as http://host:port, or as socks5://host:port and install httpx[socks]."
            )
    return usable


def _with_scheme(proxy: str) -> str:
    return proxy if "://" in proxy else f"http://{proxy}"


def _variables() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name.lower().endswith("_proxy")}


def _set_variables(variables: dict[str, str]) -> None:
    for name in _variables().keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
