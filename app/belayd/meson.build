subdir('doctor')

belayd = executable('belayd',
  'arguments.c', 'daemon.c', 'help.c', 'janitor.c', 'main.c', 'memory_file.c', 'privilege.c',
  'process.c', 'restart.c', 'setup.c', 'words.c',
  'check/bindings.c', 'check/check.c', 'check/files.c', 'check/ports.c', 'check/running.c',
  dependencies: [control_dep, doctor_dep, dependency('libcap-ng'), dependency('libsystemd')],
  install: true)
