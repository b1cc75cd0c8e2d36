cmocka = dependency('cmocka')
if cmocka.version().version_compare('< 2')
  cmocka = declare_dependency(dependencies: cmocka,
    compile_args: '-Dassert_uint_in_range=assert_in_range')
endif

subdir('unit')
subdir('fuzz')
subdir('stand_in')
