foreach name, needs : {
  'doubts': [workload_dep],
  'formats': [workload_dep],
  'generator': [workload_dep],
  'output': [app_common_dep],
  'robinhood': [tenant_rules_dep],
  'trace': [workload_dep],
}
  test(name, executable('test-' + name, 'test_@0@.c'.format(name),
    dependencies: needs + [cmocka, libm]))
endforeach
