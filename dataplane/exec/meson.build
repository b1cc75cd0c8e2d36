# The table of statistics needs no DPDK.
stats_dep = declare_dependency(
  dependencies: [base_dep],
  link_with: static_library('stats', 'stats.c', dependencies: [base_dep]))

exec_dep = declare_dependency(
  dependencies: [access_dep, cache_dep, eal_dep, proto_dep, stats_dep],
  link_with: static_library('exec',
    'admin.c', 'copy.c', 'counter.c', 'dump.c', 'exec.c', 'expiry.c', 'hotkeys.c', 'meta.c',
    'recorder.c', 'rights.c', 'stats_reply.c', 'store.c', 'transfer.c', 'transit.c',
    dependencies: [access_dep, cache_dep, eal_dep, proto_dep, stats_dep]))
