test('doctor', executable('test-doctor', 'test_doctor.c', dependencies: [doctor_dep, cmocka]))
