test('belayctl', executable('test-belayctl', 'test_belayctl.c', dependencies: [belayctl_dep, cmocka]))
