foreach name : ['allocators', 'curves', 'forecast', 'rules']
  test(name, executable('test-plan-' + name, 'test_' + name + '.c',
    dependencies: [cache_rig_dep, cmocka]), suite: 'plan', timeout: 120)
endforeach
