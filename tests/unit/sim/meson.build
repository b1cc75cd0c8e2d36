foreach name, needs : {
  'robinhood': [tenant_rules_dep],
}
  test(name, executable('test-' + name, 'test_@0@.c'.format(name),
    dependencies: needs + [cmocka, libm]))
endforeach
