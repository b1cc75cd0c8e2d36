# Prometheus alert rules for Belay. The scrape job must be called "belay".
groups:
  - name: belay
    rules:
      - alert: BelayDown
        expr: up{job="belay"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "belayd on {{ $labels.instance }} does not answer"
          description: "See systemctl status belayd."

      - alert: BelayShardStalled
        expr: belay_shard_stalled == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} on {{ $labels.instance }} has stalled"
          description: "Its keys get no replies, and other requests wait behind them. See belayctl shards, and what else uses its CPU."

      - alert: BelayLinkDown
        expr: belay_port_link_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The DPDK port on {{ $labels.instance }} has no link"
          description: "Check the cable and the switch."

      - alert: BelayRestarted
        expr: resets(belay_uptime_seconds[15m]) > 0
        labels: {severity: info}
        annotations:
          summary: "belayd on {{ $labels.instance }} restarted"
          description: "Unless it loaded a memory file, expect load on the back ends while it fills."

      - alert: BelayShardSaturated
        expr: rate(belay_shard_busy_seconds_total[5m]) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} on {{ $labels.instance }} is over 90% busy"
          description: "If it is the only one, see belayctl hotkeys. Otherwise add shards."

      - alert: BelayHitRatioFell
        expr: |
          rate(belay_get_hits_total[5m]) / rate(belay_cmd_get_total[5m])
            < rate(belay_get_hits_total[1h] offset 15m) / rate(belay_cmd_get_total[1h] offset 15m) - 0.1
          and rate(belay_cmd_get_total[5m]) > 10
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The hit ratio on {{ $labels.instance }} is 10 points below the last hour's"
          description: "See belayctl misses."

      - alert: BelayDroppingRequests
        # Any network carries frames that are meant for others.
        expr: rate(belay_drops_total{cause!~"other_.*|kernel_egress"}[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "belayd on {{ $labels.instance }} drops packets: {{ $labels.cause }}"
          description: "belayctl ports explains each cause."

      - alert: BelayPortOverrun
        expr: rate(belay_port_rx_missed_total[5m]) + rate(belay_port_rx_no_mbuf_total[5m]) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Frames reach {{ $labels.instance }} faster than its shards take them"
          description: "See belayctl top, and add shards or nodes."

      - alert: BelayConnectionsNearLimit
        expr: belay_curr_connections / belay_max_connections > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "belayd on {{ $labels.instance }} has over 90% of its connections in use"
          description: "Raise conn-limit, or find the client that leaks them."

      - alert: BelayRefusingStores
        expr: rate(belay_store_no_memory_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "belayd on {{ $labels.instance }} refuses stores for lack of memory"
          description: "Look for -M, or for a tenant whose limit is smaller than its values."

      - alert: BelayEvictingYoungWrites
        expr: rate(belay_tenant_evicted_young_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "belayd on {{ $labels.instance }} evicts new, unread writes of {{ $labels.tenant }}"
          description: "Locks and sessions may be lost. See belayctl evictions, and add memory or raise protect-new."

      - alert: BelayReloadRefused
        expr: increase(belay_reload_failures_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "belayd on {{ $labels.instance }} refused its configuration file"
          description: "The old settings still hold. belayctl reload prints the cause."
