# What decides, writes and judges requests. It does no I/O but for reading traces.
bench_load_dep = declare_dependency(
  dependencies: [workload_dep, net_dep, libm, xxhash],
  link_with: static_library('bench_load',
    'call.c', 'call_binary.c', 'call_meta.c', 'call_text.c', 'feed.c', 'framing.c', 'item.c',
    'load.c', 'message.c', 'replay.c', 'synthetic.c', 'tally.c',
    dependencies: [workload_dep, net_dep, xxhash]))

belay_bench = executable('belay-bench',
  'dpdk.c', 'flags.c', 'in_process.c', 'main.c', 'options.c', 'report.c', 'run.c', 'sockets.c',
  'tcp.c', 'udp.c',
  dependencies: [bench_load_dep, app_common_dep, channel_dep, control_common_dep, dataplane_dep,
    jansson],
  install: true)
