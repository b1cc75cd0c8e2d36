foreach name, dependency : {'common': control_common_dep, 'config': config_dep, 'loop': control_dep}
  test(name, executable('test-control-' + name, 'test_' + name + '.c',
    dependencies: [dependency, cmocka]), suite: 'control')
endforeach
