tenant_rules_dep = declare_dependency(
  include_directories: root,
  link_with: static_library('tenant_rules', 'idle_tax.c', 'latencies.c', 'robinhood.c',
    include_directories: root))

plan_dep = declare_dependency(
  dependencies: [cache_dep, tenant_rules_dep, libm],
  link_with: static_library('plan',
    'allocators.c', 'auction.c', 'bounds.c', 'cliffhanger.c', 'curve.c', 'forecast.c', 'lama.c',
    'ledger.c', 'moves.c', 'planner.c', 'profile.c', 'roster.c', 'trend.c',
    dependencies: [cache_dep, tenant_rules_dep, libm]))
