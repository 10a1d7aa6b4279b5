"""Teams and proxies. Nothing is sent to anything but the mock on 127.0.0.1."""

import json
import os
import urllib.request

import httpx
import pytest

from safetystock import flows
from safetystock.flows.orchestration import alerts, proxies, teams
from tests import servers
from tests.networks import run_network

UNUSABLE = ["socks://me:hunter2@127.0.0.1:{}", "socks4://127.0.0.1:{}", "http://127.0.0.1:{}x"]


@pytest.fixture
def warned(webhook, monkeypatch):
    """The warnings, in an environment without proxies."""
    for name in proxies._variables():
        monkeypatch.delenv(name)
    warnings = []
    monkeypatch.setattr(alerts.progress, "warning", warnings.append)
    monkeypatch.setattr(alerts, "RETRY_SECONDS", ())
    return warnings


@pytest.mark.parametrize(
    ("address", "keys"),
    [
        ("https://acme.webhook.office.com/webhookb2/a", {"attachments"}),
        ("https://prod-1.westeurope.logic.azure.com:443/workflows/a", {"attachments", "text"}),
        ("https://A.0b.environment.api.PowerPlatform.com/powerautomate/a", {"attachments", "text"}),
        ("https://chat.example/logic.azure.com", {"text"}),
        ("https://logic.azure.com.example/a", {"text"}),
    ],
)
def test_teams_is_known_by_its_host(address, keys):
    assert alerts._message(address, "cart", "failed", ["why"], None).keys() & {"attachments", "text"} == keys


def test_other_receivers_get_the_plain_message(webhook, monkeypatch):
    alerts.alert("cart", "held", ["a <b>"], "7")
    text = "safetystock: the run of cart was held.\na &lt;b&gt;"
    assert webhook == [
        {"text": text, "network": "cart", "state": "held", "run_id": "7", "reasons": ["a <b>"]}
    ]
    monkeypatch.setenv(alerts.FORMAT_VARIABLE, "plain")
    assert alerts._message("https://a.logic.azure.com/a", "cart", "held", ["a <b>"], "7") == webhook[0]


def test_text_stays_text_in_the_card(webhook, monkeypatch):
    monkeypatch.setenv(alerts.FORMAT_VARIABLE, "Teams")
    reason = "[a](b) **c** <at>d</at> {{DATE(2026-01-05T00:00:00Z)}}"
    alerts.alert("a_b_", "held", [reason], "7")
    (attachment,) = webhook[0]["attachments"]
    assert (webhook[0]["type"], attachment["contentType"], attachment["content"]["type"]) == (
        "message",
        "application/vnd.microsoft.card.adaptive",
        "AdaptiveCard",
    )
    blocks = attachment["content"]["body"]
    lines = ["".join(run["text"] for run in block["inlines"]) for block in blocks]
    assert lines == ["safetystock: the run of a_b_ was held.", reason, "Run 7"]
    assert {(run["type"], "{{" in run["text"]) for block in blocks for run in block["inlines"]} == {
        ("TextRun", False)
    }


@pytest.mark.parametrize("sign", ["a", "倉", "&", "{"])
def test_a_card_is_never_too_large_for_teams(sign, webhook, monkeypatch):
    monkeypatch.setenv(alerts.FORMAT_VARIABLE, "teams")
    alerts.alert("cart", "failed", [sign * 9000] * 20)
    assert len(json.dumps(webhook[0])) < teams.MAX_BYTES


def test_a_wrong_format_is_refused_before_the_run(webhook, monkeypatch, tmp_path):
    monkeypatch.setenv(alerts.FORMAT_VARIABLE, "team")
    with pytest.raises(flows.InputError, match="WEBHOOK_FORMAT, value 'team'"):
        run_network(tmp_path)


@pytest.mark.parametrize("proxy", UNUSABLE)
def test_an_unusable_proxy_is_named_and_the_alert_arrives(proxy, webhook, warned, monkeypatch):
    monkeypatch.setenv("all_proxy", proxy.format(servers.free_port()))
    alerts.alert("cart", "failed", ["why"])
    (warning,) = warned
    assert (len(webhook), "ALL_PROXY" in warning, "hunter2" in warning) == (1, True, False)


def test_socks5_gives_a_warning_with_or_without_its_library(warned, monkeypatch):
    monkeypatch.setenv("all_proxy", f"socks5://127.0.0.1:{servers.free_port()}")
    alerts.alert("cart", "failed", ["why"])
    assert len(warned) == 1


def test_a_usable_proxy_is_used_beside_an_unusable_one(webhook, warned, monkeypatch):
    monkeypatch.setenv("http_proxy", os.environ[alerts.WEBHOOK_VARIABLE].removesuffix("/secret"))
    monkeypatch.setenv("all_proxy", UNUSABLE[0].format(servers.free_port()))
    monkeypatch.setenv(alerts.WEBHOOK_VARIABLE, f"http://127.0.0.1:{servers.free_port()}/")
    alerts.alert("cart", "failed", ["why"])
    assert len(webhook) == 1


@pytest.mark.parametrize("proxy", ["http://127.0.0.1:{}", *UNUSABLE])
def test_loopback_is_reached_directly_and_the_environment_is_put_back(proxy, warned, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", proxy.format(servers.free_port()))
    monkeypatch.setenv("NO_PROXY", "erp.example, [::1],fe80::/10")
    before = dict(os.environ)
    with proxies.loopback_without_proxy():
        with proxies.loopback_without_proxy():
            assert urllib.request.proxy_bypass("erp.example")
        assert httpx.post(os.environ[alerts.WEBHOOK_VARIABLE], json={}).status_code == 204
    assert dict(os.environ) == before


def test_the_systems_proxy_stays_on_for_everything_else(warned, monkeypatch):
    system = dict.fromkeys(["http", "https"], f"http://127.0.0.1:{servers.free_port()}")
    # As urllib does on Windows and macOS.
    monkeypatch.setattr(
        urllib.request, "getproxies", lambda: urllib.request.getproxies_environment() or {**system}
    )
    monkeypatch.setattr(urllib.request, "_get_proxy_settings", lambda: {"exceptions": ["*.example"]}, False)
    with proxies.loopback_without_proxy():
        assert urllib.request.getproxies() == system | {"no": ".example,127.0.0.1"}
    assert urllib.request.getproxies() == system
