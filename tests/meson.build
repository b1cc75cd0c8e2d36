cmocka = dependency('cmocka')

subdir('unit')
subdir('fuzz')
subdir('stand_in')
