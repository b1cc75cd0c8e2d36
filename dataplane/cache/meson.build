cache_dep = declare_dependency(
  dependencies: [alloc_dep, base_dep, xxhash],
  link_with: static_library('cache',
    'cache.c', 'changes.c', 'flushes.c', 'manage.c', 'tenant_table.c',
    dependencies: [alloc_dep, base_dep, xxhash]))
