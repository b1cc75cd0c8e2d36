# Generated and recorded workloads, for belay-sim and belay-bench. It needs no DPDK.
workload_needs = [control_common_dep, dependency('libzstd'), libm, xxhash]
workload_dep = declare_dependency(
  dependencies: workload_needs,
  link_with: static_library('workload',
    'csv_layout.c', 'csv_row.c', 'fields.c', 'generator.c', 'input.c', 'key.c', 'random.c',
    'recipe.c', 'records.c', 'trace.c', 'workload.c',
    dependencies: workload_needs))
