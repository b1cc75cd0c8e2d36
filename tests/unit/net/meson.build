foreach name : ['detour', 'frame', 'guard', 'idle', 'offload', 'starved']
  test(name, executable('test-' + name, 'test_' + name + '.c', dependencies: [cmocka, net_dep]),
    suite: 'net')
endforeach
