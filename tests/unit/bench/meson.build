foreach name : ['call', 'load', 'synthetic']
  test('bench ' + name,
    executable('test_bench_' + name, 'test_' + name + '.c', dependencies: [bench_load_dep, cmocka]))
endforeach
