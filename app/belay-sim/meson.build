belay_sim = executable('belay-sim',
  'backend.c', 'ballast.c', 'census.c', 'client.c', 'main.c', 'node.c', 'options.c', 'progress.c',
  'prose.c', 'replay.c', 'report_charts.c', 'report_json.c', 'report_tables.c', 'report_trace.c',
  'review.c', 'roster.c', 'run.c', 'scale.c', 'search.c', 'study.c', 'timeline.c',
  dependencies: [app_common_dep, config_dep, dpdk.partial_dependency(compile_args: true, includes: true), jansson, plan_dep, workload_dep],
  install: true)
