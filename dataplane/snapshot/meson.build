# The format and its reader need no DPDK and no cache.
snapshot_format_dep = declare_dependency(
  dependencies: [base_dep],
  link_with: static_library('snapshot_format', 'format.c', 'moment.c', 'reader.c',
    dependencies: [base_dep, xxhash]))

snapshot_dep = declare_dependency(
  dependencies: [cache_dep, snapshot_format_dep],
  link_with: static_library('snapshot', 'export.c', 'import.c',
    dependencies: [cache_dep, snapshot_format_dep]))
