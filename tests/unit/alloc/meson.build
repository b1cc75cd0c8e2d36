cache_rig_dep = declare_dependency(
  dependencies: [plan_dep],
  link_with: static_library('cache_rig', 'invariants.c', 'model.c', 'rig.c',
    dependencies: [plan_dep]))

foreach name : ['huge', 'index', 'latency', 'memory', 'model', 'protection', 'snapshot', 'tenants',
    'wrap']
  test(name, executable('test-alloc-' + name, 'test_' + name + '.c',
    dependencies: [cache_rig_dep, cmocka]), suite: 'alloc', timeout: 120)
endforeach
