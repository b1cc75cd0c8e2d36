foreach name : ['detour', 'frame', 'guard', 'idle', 'starved']
  test(name, executable('test-' + name, 'test_' + name + '.c', dependencies: [cmocka, net_dep]),
    suite: 'net')
endforeach

test('builder', executable('test-builder', 'test_builder.c', dependencies: [cmocka, dataplane_dep]),
  suite: 'net')
