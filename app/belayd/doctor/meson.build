doctor_dep = declare_dependency(
  dependencies: [eal_dep],
  link_with: static_library('doctor', 'exam.c', 'host.c', 'memory.c', 'nic.c', 'process.c',
    dependencies: [eal_dep]))
