transcript_dep = declare_dependency(
  dependencies: [proto_dep],
  link_with: static_library('transcript', 'transcript.c', dependencies: [proto_dep]))

foreach name, dependency : {'parser': transcript_dep, 'conversions': exec_dep, 'hotkeys': exec_dep}
  test(name, executable('test-' + name, 'test_' + name + '.c', dependencies: [dependency, cmocka]),
    suite: 'proto')
endforeach
