cache_dep = declare_dependency(
  dependencies: [alloc_dep, eal_dep, threads, xxhash],
  link_with: static_library('cache',
    'cache.c', 'index.c', 'resize.c', 'sizing.c', 'steer.c', 'summary.c', 'table.c',
    'tenant_table.c',
    dependencies: [alloc_dep, eal_dep, threads, xxhash]))
