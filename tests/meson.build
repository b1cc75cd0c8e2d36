cmocka = dependency('cmocka')

subdir('unit')
subdir('fuzz')
