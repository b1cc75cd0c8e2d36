# NAME.c becomes the libFuzzer target fuzz-NAME. scripts/fuzz builds and runs them, starting from
# the inputs in seeds/NAME/ and the words in NAME.dict where those exist.
fuzz_targets = {}
# fuzz_targets += {'NAME': [DEPENDENCY, ...]}
fuzz_targets += {'belayctl': [belayctl_dep]}
fuzz_targets += {'cache': [cache_rig_dep]}
fuzz_targets += {'frame': [net_dep]}
fuzz_targets += {'shard': [cache_rig_dep, dataplane_dep, declare_dependency(sources: 'client.c')]}
fuzz_targets += {'snapshot': [cache_rig_dep, snapshot_dep, xxhash]}
fuzz_targets += {'trace': [workload_dep]}
foreach protocol : ['text', 'meta', 'binary', 'login']
  fuzz_targets += {protocol: [exec_dep, transcript_dep]}
endforeach
fuzz_targets += {'config': [config_dep], 'control': [control_dep]}

foreach name, dependencies : fuzz_targets
  if get_option('fuzz')
    executable('fuzz-' + name, name + '.c', dependencies: dependencies,
      link_args: '-fsanitize=fuzzer')
  else
    # Puts the source in compile_commands.json, for clang-tidy and editors.
    static_library('fuzz-' + name, name + '.c', dependencies: dependencies,
      build_by_default: false)
  endif
endforeach
