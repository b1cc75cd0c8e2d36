cache_rig_dep = declare_dependency(
  dependencies: [plan_dep],
  link_with: static_library('cache_rig', 'model.c', 'rig.c', dependencies: [plan_dep]))

foreach name : ['latency', 'memory', 'model', 'sizing', 'tenants']
  test(name, executable('test-alloc-' + name, 'test_' + name + '.c',
    dependencies: [cache_rig_dep, cmocka]), suite: 'alloc', timeout: 120)
endforeach
