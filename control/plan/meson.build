tenant_rules_dep = declare_dependency(
  include_directories: root,
  link_with: static_library('tenant_rules', 'idle_tax.c', 'latencies.c', 'robinhood.c',
    include_directories: root))

plan_dep = declare_dependency(dependencies: [cache_dep])
