# Generated and recorded workloads, for belay-sim and belay-bench. It needs no DPDK.
workload_needs = [config_dep, jansson, libm, xxhash,
  dependency('liblzma'), dependency('libzstd'), dependency('zlib')]
workload_dep = declare_dependency(
  dependencies: workload_needs,
  link_with: static_library('workload',
    'clock.c', 'columns.c', 'csv.c', 'decompress.c', 'evidence.c', 'fields.c', 'generator.c',
    'input.c', 'jsonl.c', 'key.c', 'lines.c', 'random.c', 'recipe.c', 'recording.c', 'records.c',
    'remarks.c', 'row.c', 'trace.c', 'watch.c', 'workload.c',
    dependencies: workload_needs))
