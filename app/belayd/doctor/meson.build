doctor_dep = declare_dependency(
  dependencies: [alloc_dep, control_common_dep, net_dep],
  link_with: static_library('doctor', 'exam.c', 'host.c', 'memory.c', 'nic.c', 'process.c',
    dependencies: [alloc_dep, control_common_dep, net_dep]))
