"""The dashboard and the alert rules, against a real Prometheus."""

import json
import re
import socket
import urllib.parse
import urllib.request

import pytest

from harness import ROOT, wait_until

pytestmark = pytest.mark.plain

RULES = ROOT / "monitoring/alerts.yml"
DASHBOARD = json.loads((ROOT / "monitoring/dashboard.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
ALERTS = re.findall(r"- alert: (\w+)", RULES.read_text())
API_PORT = 9090


class Prometheus:
    """Scrapes one daemon, from the daemon's own namespace, by the job that the guide gives."""

    def __init__(self, lab, daemon):
        guide = (ROOT / "docs/monitoring.md").read_text()
        settings = re.search(r"```yaml\n(.*?)```", guide, re.S)[1]
        config = lab.new_path("yml")
        config.write_text(
            "global: {scrape_interval: 250ms, evaluation_interval: 250ms}\n"
            + settings.replace("/usr/share/belay/monitoring/alerts.yml", str(RULES))
        )
        self.daemon = daemon
        self.process = daemon.host.spawn(
            "prometheus",
            f"--config.file={config}",
            f"--storage.tsdb.path={lab.new_path('tsdb')}",
            f"--web.listen-address=127.0.0.1:{API_PORT}",
        )
        self.process.wait_for_log("Server is ready")

    def get(self, path, **parameters):
        url = f"http://127.0.0.1:{API_PORT}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with self.daemon.host.entered(), direct.open(url) as reply:
            return json.load(reply)["data"]

    def query(self, expression):
        expression = expression.replace("$instance", ".*").replace("$__rate_interval", "1m")
        return [float(row["value"][1]) for row in self.get("query", query=expression)["result"]]


@pytest.fixture(scope="module")
def prometheus(module_lab):
    """Has seen three hits and a miss, and a drop, arrive between its scrapes."""
    daemon = module_lab.belayd("--metrics", "127.0.0.1:9150", transport="af_packet", shards=2)
    client = daemon.udp()
    client.set("key", "value")
    server = Prometheus(module_lab, daemon)
    wait_until(lambda: server.query("belay_curr_items == 1"), "the first scrape")
    assert [client.get(key) for key in ("key", "key", "key", "other")].count(None) == 1
    daemon.client.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"x", (daemon.address, 11211))
    settled = "belay_cmd_get_total == 4 and on() belay_drops_total{cause='udp_short'} == 1"
    wait_until(lambda: server.query(settled), "a scrape of the traffic")
    return server


def test_the_dashboard_and_the_rules_work_on_a_real_scrape(prometheus):
    for query in QUERIES:
        assert prometheus.query(query), f"no data for {query}"
    assert prometheus.query(QUERIES[0]) == [pytest.approx(0.75, abs=0.02)]
    assert prometheus.get("label/instance/values", **{"match[]": "belay_info"})

    def evaluated():
        (group,) = prometheus.get("rules")["groups"]
        return all(rule["health"] != "unknown" for rule in group["rules"]) and group["rules"]

    rules = wait_until(evaluated, "every rule's evaluation")
    assert {rule["name"]: rule["health"] for rule in rules} == dict.fromkeys(ALERTS, "ok")
    for selector in re.findall(r"\b(?:belay_\w+|up(?=\{))(?:\{.*?\})?", RULES.read_text()):
        assert prometheus.query(selector), f"the rules read {selector}, which does not exist"


# One sample a minute. Each fault starts at minute 80, and is judged at minute 94.
HEALTHY = {
    'up{job="belay"}': "1x100",
    'belay_shard_stalled{shard="0"}': "0x100",
    "belay_port_link_up": "1x100",
    "belay_uptime_seconds": "0+60x100",
    'belay_shard_busy_seconds_total{shard="0"}': "0+50x100",
    "belay_cmd_get_total": "0+6000x100",
    "belay_get_hits_total": "0+5400x100",
    'belay_drops_total{cause="other_address"}': "0+6000x100",
    'belay_drops_total{cause="not_allowed"}': "0x100",
    "belay_port_rx_missed_total": "0x100",
    "belay_port_rx_no_mbuf_total": "0x100",
    "belay_curr_connections": "800x100",
    "belay_max_connections": "1024x100",
    "belay_store_no_memory_total": "0x100",
    'belay_tenant_evicted_young_total{tenant="default"}': "7x100",
    "belay_reload_failures_total": "3x100",
}
FAULTS = {
    "BelayDown": {'up{job="belay"}': "1x80 0x20"},
    "BelayShardStalled": {'belay_shard_stalled{shard="0"}': "0x80 1x20"},
    "BelayLinkDown": {"belay_port_link_up": "1x80 0x20"},
    "BelayRestarted": {"belay_uptime_seconds": "0+60x80 0+60x20"},
    "BelayShardSaturated": {'belay_shard_busy_seconds_total{shard="0"}': "0+50x79 4000+59x20"},
    "BelayHitRatioFell": {"belay_get_hits_total": "0+5400x79 432000+4200x20"},
    "BelayDroppingRequests": {'belay_drops_total{cause="not_allowed"}': "0x80 0+600x20"},
    "BelayPortOverrun": {"belay_port_rx_missed_total": "0x80 0+600x20"},
    "BelayConnectionsNearLimit": {"belay_curr_connections": "800x80 1000x20"},
    "BelayRefusingStores": {"belay_store_no_memory_total": "0x80 0+1x20"},
    "BelayEvictingYoungWrites": {
        'belay_tenant_evicted_young_total{tenant="default"}': "7x80 7+5x20"
    },
    "BelayReloadRefused": {"belay_reload_failures_total": "3x80 4x20"},
}


def test_each_alert_fires_on_its_own_fault_and_no_other(lab):
    def case(alert):
        series = HEALTHY | FAULTS[alert]
        firing = 'count by (alertname) (ALERTS{alertstate="firing"})'
        expected = [{"labels": f'{{alertname="{alert}"}}', "value": 1}]
        return {
            "interval": "1m",
            "input_series": [{"series": name, "values": series[name]} for name in series],
            "promql_expr_test": [
                {"expr": firing, "eval_time": "79m", "exp_samples": []},
                {"expr": firing, "eval_time": "94m", "exp_samples": expected},
            ],
        }

    cases = lab.new_path("yml")
    cases.write_text(json.dumps({"rule_files": [str(RULES)], "tests": list(map(case, ALERTS))}))
    assert "SUCCESS" in lab.local.run("promtool", "test", "rules", cases).stdout
